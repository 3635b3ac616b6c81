import type { MappingRequest } from '../conditions/mapping-request.js';
import { acceptOf } from '../conditions/produces-condition.js';
import {
  findBestCandidates,
  matchCandidate,
  type MatchingCandidate,
  staysAheadOf,
} from './compare-candidates.js';
import type { Conditions } from './condition-set.js';
import { type Lookup, toMatch } from './lookup-result.js';
import type { Mapping } from './mapping.js';
import type { Resolution } from './match-result.js';
import { ambiguousMatch } from './no-match-responses.js';
import type { Candidate, Ranking } from './ranking.js';
import { RequestMappingInfo } from './request-mapping-info.js';

/**
 * Chooses the mapping that gets the request, among the mappings that match its path and method.
 * Returns `undefined` if every mapping has a condition that fails, and a 500 if the choice is
 * ambiguous.
 *
 * @param skipped Mappings that must not be chosen.
 */
export function chooseMatch<M extends Mapping>(
  lookup: Lookup<M>,
  skipped: ReadonlySet<M> | undefined,
): Resolution<M> | undefined {
  const { request, ranking } = lookup;
  const unconditional = skipped ? undefined : ranking.unconditionalWinner;
  if (unconditional) return toMatch(lookup, unconditional, RequestMappingInfo.EMPTY);

  const choice = skipped ? undefined : cachedWinnerForAccept(ranking, request);
  if (choice) return toMatch(lookup, ranking.candidates[choice.index]!, choice.conditions);

  const best = findBestCandidates(ranking, request, skipped);
  const first = best[0];
  if (!first) return undefined;
  const nextRoute = findEarlierNextRoute(ranking, first.candidate, request, skipped);
  const { candidate, conditions } = nextRoute ?? first;
  if (nextRoute || best.length === 1) return toMatch(lookup, candidate, conditions);

  const equallyRanked = best.map((matching) => matching.candidate.mapping);
  const firstWins = equallyRanked.every((other) =>
    doesDeclarationOrderDecide(candidate.mapping, other),
  );
  return firstWins
    ? toMatch(lookup, candidate, conditions, equallyRanked)
    : ambiguousMatch(equallyRanked);
}

/**
 * A cached winner. It is stored by position, so that `/users` and `/orders` can share the cache
 * entry if their rankings have the same `acceptCacheKey`.
 */
interface CachedWinner {
  /** The position in `Ranking.candidates`. */
  readonly index: number;
  readonly conditions: Conditions;
}

/**
 * Returns the best candidate from a cache that is kept for each frequent Accept value. Returns
 * `undefined` if anything besides Accept affects the choice, if the Accept value is rare, or if
 * there is no single best candidate.
 */
function cachedWinnerForAccept<M extends Mapping>(
  ranking: Ranking<M>,
  request: MappingRequest,
): CachedWinner | undefined {
  const { acceptCacheKey } = ranking;
  if (acceptCacheKey === undefined) return undefined;
  const cache = acceptOf(request).cacheIfFrequent();
  if (!cache) return undefined;
  let choice = cache.get(acceptCacheKey) as CachedWinner | null | undefined;
  if (choice === undefined)
    cache.set(acceptCacheKey, (choice = findSingleWinner(ranking, request) ?? null));
  return choice ?? undefined;
}

function findSingleWinner<M extends Mapping>(
  ranking: Ranking<M>,
  request: MappingRequest,
): CachedWinner | undefined {
  const [best, equallyGood] = findBestCandidates(ranking, request, undefined);
  if (!best || equallyGood) return undefined;
  return { index: ranking.candidates.indexOf(best.candidate), conditions: best.conditions };
}

/**
 * Whether declaration order decides between two mappings of equal rank, so that they are not
 * ambiguous. True if they share a handler, are both standard routes (`@Get()` and its siblings), or
 * differ in host or in Nest's `@Version()`.
 */
function doesDeclarationOrderDecide(a: Mapping, b: Mapping): boolean {
  return a.handler === b.handler || (a.isStandard && b.isStandard) || a.scope?.key !== b.scope?.key;
}

/** Finds a matching standard route with a `@Next()` parameter that must run before `winner`. */
function findEarlierNextRoute<M extends Mapping>(
  { nextRoutes }: Ranking<M>,
  winner: Candidate<M>,
  request: MappingRequest,
  skipped: ReadonlySet<M> | undefined,
): MatchingCandidate<M> | undefined {
  for (const candidate of nextRoutes) {
    const runsFirst = staysAheadOf(candidate, winner) && !skipped?.has(candidate.mapping);
    const matching = runsFirst && matchCandidate(candidate, request);
    if (matching) return matching;
  }
  return undefined;
}
