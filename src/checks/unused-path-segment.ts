import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { PathPattern } from '../path/path-pattern.js';
import { indexOfVersionVariable } from '../versions/version-segment.js';

/** Warns if no mapping has a version where `apiVersion.pathSegment` points. */
export function warnOfUnusedPathSegment(
  table: MappingTable<Endpoint>,
  { problems }: AppContext,
): void {
  const segment = table.versioning?.segment;
  const patterns = table.mappings.flatMap(({ info }) => info.path.parsed);
  if (!segment || patterns.length === 0) return;
  const hasVersion = (pattern: PathPattern): boolean => {
    const at = pattern.segments[segment.index];
    const isVersionLiteral =
      at?.kind === 'literal' && segment.versionIn(at.text, pattern) !== undefined;
    return isVersionLiteral || segment.variableIn(pattern) !== undefined;
  };
  const misplaced = patterns.find((pattern) => indexOfVersionVariable(pattern) >= 0);
  const isUsed = misplaced
    ? patterns.some(
        (pattern) =>
          indexOfVersionVariable(pattern) === segment.index ||
          (indexOfVersionVariable(pattern) < 0 && hasVersion(pattern)),
      )
    : patterns.some(hasVersion) ||
      table.mappings.some(
        ({ info, variants }) => info.version.parsed && variants[0]!.declared.isCatchAll,
      );
  if (isUsed) return;
  const fix = misplaced
    ? `In "${misplaced.text}", the version is segment ${indexOfVersionVariable(misplaced)}, so set pathSegment to that. Segments count from 0, and the global prefix counts too.`
    : 'Put a variable there, for example with the path prefix "/api/{version}" for pathSegment: 1.';
  problems.addWarning(
    'RequestMappingModule options',
    `apiVersion.pathSegment is ${segment.index}, but no mapping has its version in that segment of its path. ${fix}`,
  );
}
