import { groupBy, uniqueBy } from '../common/collections.js';
import { compareText, interned } from '../common/text.js';
import { bodyConditionOf } from '../conditions/body-condition.js';
import type { MethodCondition } from '../conditions/method-condition.js';
import { ProducesCondition } from '../conditions/produces-condition.js';
import type { PathVariant } from '../path/path-variant.js';
import type { PathRules } from '../path/path-rules.js';
import { compareSegments } from '../path/rank-patterns.js';
import { isUnconditional } from './condition-set.js';
import { handlerNameOf, type Mapping } from './mapping.js';

/** A mapping with one variant of its path patterns. This is the unit that `PathIndex` stores. */
export interface MappingVariant<M> {
  readonly mapping: M;
  readonly variant: PathVariant;
}

/** A mapping whose path matches the request. */
export interface PathMatch<M> {
  readonly mapping: M;
  /** The matching variant of each matching pattern, best first. */
  readonly variants: readonly PathVariant[];
  /** Whether a pattern without variables or wildcards equals the request path. */
  readonly isDirect: boolean;
}

/** A mapping whose path and HTTP method match the request. */
export interface Candidate<M> extends PathMatch<M> {
  /** The best of `variants`. */
  readonly variant: PathVariant;
  readonly method: MethodCondition;
  /**
   * The rank of the candidate's path, where 0 is best. For a HEAD request, HEAD mappings also rank
   * above GET mappings. A later tier is tried only if no candidate of an earlier tier matches.
   */
  tier: number;
}

/**
 * The candidates for one request path and method. It is computed once, and shared between requests.
 */
export interface Ranking<M> {
  /** The candidates, best tier first. */
  readonly candidates: readonly Candidate<M>[];
  /**
   * The candidate that wins whatever the request's headers and query are. Present if the best tier
   * has only one candidate, that candidate has no conditions, and `nextRoutes` is empty.
   */
  readonly unconditionalWinner: Candidate<M> | undefined;
  /**
   * A key for caching the winner, present if only the Accept header decides. For the same Accept
   * header, rankings with the same key have their winner at the same index of `candidates`.
   */
  readonly acceptCacheKey: string | undefined;
  /**
   * The standard routes with a `@Next()` parameter, in declaration order. They may run before the
   * best candidate.
   */
  readonly nextRoutes: readonly Candidate<M>[];
  /** Whether any candidate has `@MatchBody`. */
  readonly hasBodyCondition: boolean;
  /** The request headers that the candidates read, as a value for `Vary`. */
  readonly vary: string;
}

/**
 * Groups matching routes by mapping. The result is sorted, so it does not depend on the order of
 * `routes`.
 */
export function toPathMatches<M extends Mapping>(
  routes: readonly MappingVariant<M>[],
  rules: PathRules,
): PathMatch<M>[] {
  const matches = [...groupBy(routes, ({ mapping }) => mapping)].map(([mapping, ownRoutes]) => {
    const matching = mapping.variants.filter((variant) =>
      ownRoutes.some((route) => route.variant === variant),
    );
    const variants = rules.sort(uniqueBy(matching, ({ declared }) => declared));
    const isDirect = variants.some(
      ({ declared, addition }) => declared.isLiteral && addition === '',
    );
    return { mapping, variants, isDirect };
  });
  return matches.sort(
    (a, b) =>
      compareText(a.variants[0]!.pattern.text, b.variants[0]!.pattern.text) ||
      compareText(handlerNameOf(a.mapping.handler), handlerNameOf(b.mapping.handler)),
  );
}

/**
 * Returns a negative number if `a` belongs in an earlier tier than `b`. The absolute value tells
 * what decided: 1 for a literal path, 2 for the method of a HEAD request, and 3 for the more
 * specific pattern.
 */
export function compareTiers<M>(
  a: Candidate<M>,
  b: Candidate<M>,
  method: string,
  rules: PathRules,
): number {
  return (
    Number(b.isDirect) - Number(a.isDirect) ||
    (method === 'HEAD' && 2 * Math.sign(a.method.compareTo(b.method))) ||
    3 * Math.sign(rules.compareLists(a.variants, b.variants))
  );
}

/** Negative when `a` has the more specific path. Methods and other conditions are ignored. */
export function comparePaths<M>(a: Candidate<M>, b: Candidate<M>, rules: PathRules): number {
  return (
    Number(b.isDirect) - Number(a.isDirect) ||
    rules.compare(a.variant, b.variant) ||
    compareSegments(a.variant.pattern, b.variant.pattern)
  );
}

/** Names what decided in `compareTiers`, for its results 1, 2 and 3 (or -1, -2 and -3). */
export const TIER_CRITERIA = ['path', 'method', 'path'] as const;

/** Keeps the mappings that allow the request's method, and sorts them into tiers. */
export function toRanking<M extends Mapping>(
  matches: readonly PathMatch<M>[],
  requestMethod: string,
  rules: PathRules,
  varyOf: (mapping: M) => readonly string[],
): Ranking<M> {
  const candidates: Candidate<M>[] = [];
  for (const { mapping, variants, isDirect } of matches) {
    const method = mapping.info.method.matchMethod(requestMethod);
    if (method)
      candidates.push({ mapping, variant: variants[0]!, variants, isDirect, method, tier: 0 });
  }
  const compare = (a: Candidate<M>, b: Candidate<M>): number =>
    compareTiers(a, b, requestMethod, rules);
  candidates.sort(compare).reduce<Candidate<M> | undefined>((previous, candidate) => {
    if (previous) candidate.tier = previous.tier + Number(compare(previous, candidate) !== 0);
    return candidate;
  }, undefined);

  const nextRoutes = candidates
    .filter(({ mapping }) => mapping.staysAheadOf)
    .sort((a, b) => a.mapping.order - b.mapping.order);
  const [first, second] = candidates;
  const firstAlwaysWins =
    first && isUnconditional(first.mapping.info) && !first.mapping.scope && second?.tier !== 0;
  const vary = candidates.flatMap(({ mapping }) => varyOf(mapping));
  return {
    candidates,
    unconditionalWinner: firstAlwaysWins && nextRoutes.length === 0 ? first : undefined,
    acceptCacheKey: nextRoutes.length === 0 ? acceptCacheKeyOf(candidates) : undefined,
    nextRoutes,
    hasBodyCondition: candidates.some(({ mapping }) => bodyConditionOf(mapping.info)),
    vary: interned(uniqueBy(vary, (name) => name.toLowerCase()).join(', ')),
  };
}

function acceptCacheKeyOf(candidates: readonly Candidate<Mapping>[]): string | undefined {
  // Return no key if the best tier has no conditions, because that tier always wins. A cache lookup
  // would parse Accept needlessly, and an oversized header would then cause a 400.
  const bestTier = candidates.filter(({ tier }) => tier === candidates[0]!.tier);
  if (bestTier.every(({ mapping }) => isUnconditional(mapping.info))) return undefined;
  const onlyAcceptDecides = candidates.every(({ mapping: { info, scope }, tier, variant }, at) => {
    const previous = candidates[at - 1];
    const segmentsDecide =
      previous?.tier === tier && compareSegments(previous.variant.pattern, variant.pattern) !== 0;
    return (
      !scope && !segmentsDecide && isUnconditional(info.with({ produces: ProducesCondition.NONE }))
    );
  });
  if (!onlyAcceptDecides) return undefined;
  const lines = candidates.map(
    ({ tier, method, mapping }) =>
      `${tier} ${method.toString()} ${mapping.info.produces.toString()}`,
  );
  return interned(lines.join('\n'));
}
