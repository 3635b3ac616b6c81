import type { StartUpProblems } from '../common/start-up-problems.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { PathPattern } from '../path/path-pattern.js';
import { variablesOf } from '../path/segment.js';
import { indexOfVersionVariable } from '../versions/version-segment.js';
import { VERSION_SOURCES } from '../versions/version-sources.js';

/**
 * Warns if `apiVersion.pathSegment` does not fit the paths of the mappings. For example, it is 0,
 * but the version in `/api/{version}/items` is segment 1.
 */
export function warnOfVersionSegmentMistakes(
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
  const misplacedPattern = patterns.find(
    (pattern) => !hasVersion(pattern) && indexOfVersionVariable(pattern) >= 0,
  );
  const hasCatchAll = table.mappings.some(
    ({ info, variants }) => info.version.parsed && variants[0]!.declared.isCatchAll,
  );
  const isSegmentUsed =
    patterns.some(
      (pattern) => hasVersion(pattern) && !hasVersionVariableElsewhere(pattern, segment.index),
    ) ||
    (hasCatchAll && !misplacedPattern);
  if (isSegmentUsed) {
    warnOfMisreadVariables(table, problems);
    return warnOfUnreachableVersions(table, hasVersion, problems);
  }
  const elsewhere =
    misplacedPattern ?? patterns.find((pattern) => indexOfVersionVariable(pattern) >= 0);
  const fix = elsewhere
    ? `In "${elsewhere.text}", the version is segment ${indexOfVersionVariable(elsewhere)}, so set pathSegment to that number. Segments count from 0, and the global prefix counts too.`
    : 'Put a {version} variable in that segment, for example with the path prefix "/api/{version}" for pathSegment: 1.';
  problems.addWarning(
    'RequestMappingModule options',
    `apiVersion.pathSegment is ${segment.index}, but no mapping has its version in that segment of its path. ${fix}`,
  );
}

/**
 * Whether a segment other than `index` has a variable with a name such as `version`, `v` or
 * `apiVersion`.
 */
function hasVersionVariableElsewhere({ segments }: PathPattern, index: number): boolean {
  return segments.some(
    (each, at) =>
      at !== index && variablesOf(each).some((name) => /^(?:api_?)?v(?:er|ersion)?$/i.test(name)),
  );
}

/** Warns of each handler whose version cannot appear in any URL of the handler's path. */
function warnOfUnreachableVersions(
  table: MappingTable<Endpoint>,
  hasVersion: (pattern: PathPattern) => boolean,
  problems: StartUpProblems,
): void {
  const versioning = table.versioning!;
  const { options, supportedVersions } = versioning;
  const segment = versioning.segment!;
  if (VERSION_SOURCES.some((source) => source !== 'pathSegment' && options[source])) return;
  for (const { handler, info } of table.mappings.filter(({ info }) => info.version.parsed)) {
    const { version, path } = info;
    const isReachable = (pattern: PathPattern): boolean => {
      if (pattern.isCatchAll && !hasVersion(pattern)) return true;
      if (!hasVersion(pattern)) return !versioning.isRequired && version.serves(options.default);
      const fits = (each: string): boolean => version.serves(each) && segment.allows(each, pattern);
      return fits(version.version!) || supportedVersions.some(fits);
    };
    if (path.parsed.some(isReachable)) continue;
    problems.addWarning(
      handlerNameOf(handler),
      `this handler gets no requests, because no URL of "${path.parsed[0]!.text}" has the version "${version.toString()}" in segment ${segment.index}, where apiVersion.pathSegment looks for it. Segments count from 0. Put a {version} variable there that accepts this version, or remove the handler's version.`,
    );
  }
}

/**
 * Warns if a variable such as `id` in `/users/{id}` is read as the version, although other paths
 * show where the version is, as `/api/{version}/items` and `/api/v1/items` do.
 */
function warnOfMisreadVariables(table: MappingTable<Endpoint>, problems: StartUpProblems): void {
  const segment = table.versioning!.segment!;
  const showsVersion = (pattern: PathPattern): boolean => {
    const literal = segment.literalIn(pattern);
    const isVersionLiteral = !!literal && segment.versionIn(literal, pattern) !== undefined;
    return isVersionLiteral || indexOfVersionVariable(pattern) === segment.index;
  };
  if (!table.mappings.some(({ info }) => info.path.parsed.some(showsVersion))) return;
  for (const { handler, info } of table.mappings.filter(({ info }) => info.version.parsed)) {
    const misread = info.path.parsed.find(
      (pattern) => segment.variableIn(pattern) && indexOfVersionVariable(pattern) < 0,
    );
    if (!misread) continue;
    problems.addWarning(
      handlerNameOf(handler),
      `in "${misread.text}", the variable "${segment.variableIn(misread)}" is read as the API version, because apiVersion.pathSegment is ${segment.index}. If that is intended, name the variable "version". Otherwise add the version to this path, or remove the handler's version.`,
    );
  }
}
