import type { PathRules } from '../path/path-rules.js';
import type { Lookup } from './lookup.js';
import type { Mapping } from './mapping.js';
import { type Candidate, comparePaths } from './ranking.js';

/**
 * Implements `pathMatching.fallThrough: false`, under which only the best matching path may get a
 * request. For `GET /users/me`, the path `/users/me` is the best, and `/users/{id}` is a worse
 * path.
 *
 * A standard route (`@Get()` and its siblings) with a `@Next()` parameter works like middleware, so
 * it is an exception. Even on a worse path, it runs before routes that were declared after it. Once
 * it has called `next()`, the best path is chosen among the other routes.
 */
export function splitAtBestPath<M extends Mapping>(
  { request, ranking }: Lookup<M>,
  skipped: ReadonlySet<M> | undefined,
  rules: PathRules,
): { best: Candidate<M> | undefined; onWorsePaths: M[] } {
  const compare = (a: Candidate<M>, b: Candidate<M>): number => comparePaths(a, b, rules);
  const candidates = ranking.candidates.filter(
    ({ mapping }) =>
      (mapping.scope?.matches(request) ?? true) && !(mapping.staysAheadOf && skipped?.has(mapping)),
  );
  const [best] = candidates.toSorted(compare);
  const isOnWorsePath = (each: Candidate<M>): boolean =>
    compare(best!, each) < 0 &&
    !(each.mapping.staysAheadOf && each.mapping.order < best!.mapping.order);
  return { best, onWorsePaths: candidates.filter(isOnWorsePath).map(({ mapping }) => mapping) };
}
