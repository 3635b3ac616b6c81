import type { Mapping } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/resolution.js';
import type { PathDialect } from '../../path/dialect.js';
import { encodeSegment, joinPath, tryDecode } from '../../path/encoding.js';
import type { Binding } from './bindings.js';

/** A path as the adapter matches middleware against it. */
export function asAdapterSees(path: string, dialect: PathDialect): string {
  const collapsed = dialect.collapsesSlashes ? path.replace(/\/{2,}/g, '/') : path;
  return (dialect.decodes && tryDecode(collapsed, decodeURI)) || collapsed;
}

/**
 * The binding, if any, that runs for the plain URL of a match but not for the spelling that the
 * request has used: one with an extension, a trailing slash, matrix variables or needless escapes.
 */
export function findSkippedBySpelling(
  match: Match<Mapping>,
  bindings: readonly Binding[],
  dialect: PathDialect,
): Binding | undefined {
  const { mapping, form, path, request } = match;
  if (mapping.isPlain || (path.isVerbatim && form.addition === '')) return undefined;
  const { method } = request;
  const seen = asAdapterSees(request.path, dialect);
  const hasRun = ({ mounts, exclusions }: Binding): boolean =>
    mounts.some((mount) => mount(seen, method)) &&
    !exclusions.some(({ matches }) => matches(request.path, method));

  for (const plain of plainPathsOf(match)) {
    if (plain === request.path) continue;
    const plainSeen = asAdapterSees(plain, dialect);
    const wouldRun = ({ mounts, exclusions }: Binding): boolean =>
      mounts.some((mount) => mount(plainSeen, method)) &&
      !exclusions.some(({ matches, isVersioned }) => !isVersioned && matches(plain, method));
    const skipped = bindings.find((binding) => wouldRun(binding) && !hasRun(binding));
    if (skipped) return skipped;
  }
  return undefined;
}

/** The paths that give the handler the same variables, in their usual spelling. */
function plainPathsOf({ form, path }: Match<Mapping>): string[] {
  const values = [...path.values];
  if (form.addition === '/') values.pop();
  else if (form.addition !== '') values.push(values.pop()!.replace(/\.[^.]*$/, ''));
  const plain = joinPath(values.map(encodeSegment));
  // In the value of {*rest}, an escaped slash cannot be told from a real one.
  const hasRest = form.declared.isCatchAll && plain.includes('%2F');
  return hasRest ? [plain, plain.replaceAll('%2F', '/')] : [plain];
}
