import type { Mapping } from '../mapping/mapping.js';
import type { PathPattern } from '../path/path-pattern.js';

/**
 * Compares two standard routes (`@Get()` and its siblings) that match the same request, as Nest
 * does without this module. The result is negative if `a` wins, and zero if the adapter ranks them
 * equally.
 *
 * @param isOrdered Whether the adapter picks the route that is declared first, as Express does.
 */
export function compareInPlainNest(
  a: { readonly mapping: Mapping; readonly pattern: PathPattern },
  b: { readonly mapping: Mapping; readonly pattern: PathPattern },
  isOrdered: boolean,
): number {
  if (isOrdered) return a.mapping.order - b.mapping.order;
  const allMethodsPenalty = ({ info }: Mapping): number => Number(info.methods.length === 0);
  return (
    compareInRouteTree(a.pattern, b.pattern) ||
    allMethodsPenalty(a.mapping) - allMethodsPenalty(b.mapping)
  );
}

const SEGMENT_RANK = { literal: 0, mixed: 1, variable: 1, star: 1, rest: 2 };

/**
 * Compares two paths as the routers of Fastify and node:http do. The result is negative if `a`
 * wins. From left to right, a literal beats a parameter, and a parameter beats a wildcard. A regex
 * such as the one in `{id:\d+}` does not count, because the router never sees it.
 */
export function compareInRouteTree(a: PathPattern, b: PathPattern): number {
  for (let at = 0; at < a.segments.length && at < b.segments.length; at++) {
    const [first, second] = [a.segments[at]!.kind, b.segments[at]!.kind];
    if (SEGMENT_RANK[first] !== SEGMENT_RANK[second])
      return SEGMENT_RANK[first] - SEGMENT_RANK[second];
    if (first === 'rest') break;
  }
  return 0;
}
