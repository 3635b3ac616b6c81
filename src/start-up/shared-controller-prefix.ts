import { toList } from '../common/collections.js';
import { NEST_KEYS } from '../nest/metadata.js';
import type { MetadataEntry } from '../nest/temporary-metadata.js';

/** A literal segment or a `:parameter`. Other syntax, such as `{/:id}`, may span segments. */
const SIMPLE_SEGMENT = /^:?[\w.~-]+$/;

/**
 * Moves the prefix that all of a controller's paths share from its methods to its class. Nest joins
 * the parts into the same routes, but logs `ReportsController {/api/reports}` and not `{/}`.
 *
 * @param entries Metadata that gives the class the path `/`, and each method its full paths.
 */
export function withSharedPathOnClass(
  controller: object,
  entries: readonly MetadataEntry[],
): MetadataEntry[] {
  const methodPaths = entries
    .filter(([target, key]) => target !== controller && key === NEST_KEYS.path)
    .flatMap(([, , paths]) => toList(paths as string | string[]));
  const prefix = sharedPrefix(methodPaths);
  const withoutPrefix = (path: string): string => path.slice(prefix.length);
  return entries.map((entry): MetadataEntry => {
    const [target, key, paths] = entry;
    if (key !== NEST_KEYS.path || prefix === '') return entry;
    if (target === controller) return [target, key, prefix];
    const rest = Array.isArray(paths) ? paths.map(withoutPrefix) : withoutPrefix(paths as string);
    return [target, key, rest];
  });
}

/**
 * The prefix that all paths share: `/users` for `/users/:id` and `/users/:id/posts`. The result
 * does not end in a parameter.
 */
function sharedPrefix(paths: readonly string[]): string {
  if (!paths.every((path) => path.startsWith('/'))) return '';
  const [first = [], ...others] = paths.map((path) => path.split('/').slice(1));
  const end = first.findIndex(
    (segment, index) =>
      !SIMPLE_SEGMENT.test(segment) || others.some((other) => other[index] !== segment),
  );
  const shared = end < 0 ? first : first.slice(0, end);
  while (shared.at(-1)?.startsWith(':')) shared.pop();
  return shared.map((segment) => `/${segment}`).join('');
}
