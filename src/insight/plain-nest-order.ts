import type { Mapping } from '../mapping/mapping.js';
import type { PathPattern } from '../path/path-pattern.js';

/**
 * Which of two standard routes Nest alone would give a request that both match. Negative for `a`.
 * Zero means that the adapter sees no difference in their paths and methods.
 *
 * @param isOrdered Whether the adapter picks the route that is declared first, as Express does.
 */
export function compareInPlainNest(
  a: { readonly mapping: Mapping; readonly pattern: PathPattern },
  b: { readonly mapping: Mapping; readonly pattern: PathPattern },
  isOrdered: boolean,
): number {
  if (isOrdered) return a.mapping.order - b.mapping.order;
  const isForAll = ({ info }: Mapping): number => Number(info.methods.length === 0);
  return compareInRouteTree(a.pattern, b.pattern) || isForAll(a.mapping) - isForAll(b.mapping);
}

const TREE_ORDER = { literal: 0, mixed: 1, variable: 1, star: 1, rest: 2 };

/**
 * Negative where Fastify and node:http prefer the route of `a`. From left to right, they prefer a
 * literal to a parameter, and a parameter to a wildcard. They know nothing of our regexes.
 */
export function compareInRouteTree(a: PathPattern, b: PathPattern): number {
  for (let at = 0; at < a.segments.length && at < b.segments.length; at++) {
    const [first, second] = [a.segments[at]!.kind, b.segments[at]!.kind];
    if (TREE_ORDER[first] !== TREE_ORDER[second]) return TREE_ORDER[first] - TREE_ORDER[second];
    if (first === 'rest') break;
  }
  return 0;
}
