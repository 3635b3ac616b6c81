import type { PathRules } from '../path/path-rules.js';
import type { Lookup } from './lookup-result.js';
import type { Mapping } from './mapping.js';
import { type Candidate, comparePaths } from './ranking.js';

/**
 * Finds the candidate with the best path, and lists the mappings on worse paths. With
 * `pathMatching.fallThrough: false`, those mappings must not get the request. For `GET /users/me`,
 * the path `/users/me` is the best, and `/users/{id}` is worse.
 *
 * A standard route (`@Get()` and its siblings) with a `@Next()` parameter works like middleware, so
 * it is not listed if it was declared before the best candidate. After it has called `next()`, it
 * is in `skipped`, and the best path is chosen among the other routes.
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
