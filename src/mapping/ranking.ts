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

/** One variant of one mapping. */
export interface MappingVariant<M> {
  readonly mapping: M;
  readonly variant: PathVariant;
}

/** A mapping whose path matches. */
export interface PathMatch<M> {
  readonly mapping: M;
  /** The matching variant of each matching pattern, best first. */
  readonly variants: readonly PathVariant[];
  /** Whether one of its patterns is literally the path. */
  readonly isDirect: boolean;
}

/** A mapping whose path and method match. */
export interface Candidate<M> extends PathMatch<M> {
  /** The best of its variants. */
  readonly variant: PathVariant;
  readonly method: MethodCondition;
  /** Candidates of one tier are level so far. A later tier is tried only if none of them matches. */
  tier: number;
}

/** All that follows from a request's path and method alone, worked out once. */
export interface Ranking<M> {
  /** Best first. */
  readonly candidates: readonly Candidate<M>[];
  /** The candidate that wins whatever else the request says, if there is one. */
  readonly unconditionalWinner: Candidate<M> | undefined;
  /** If Accept alone decides: equal for rankings that make the same choice under any header. */
  readonly acceptCacheKey: string | undefined;
  /** Those that keep their declared place, in that order. */
  readonly nextRoutes: readonly Candidate<M>[];
  /** Whether one of them has a condition on the body. */
  readonly hasBodyCondition: boolean;
  /** The headers that the candidates look at, as a value for `Vary`. */
  readonly vary: string;
}

/** The result does not depend on the order of `routes`. */
export function toPathMatches<M extends Mapping>(
  routes: readonly MappingVariant<M>[],
  rules: PathRules,
): PathMatch<M>[] {
  const matches = [...groupBy(routes, ({ mapping }) => mapping)].map(([mapping, own]) => {
    const matching = mapping.variants.filter((variant) =>
      own.some((route) => route.variant === variant),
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

/** Negative when `a` is in an earlier tier. Its size is the deciding one of `TIER_CRITERIA`, from 1. */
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

/** Negative when the path of `a` is the better one, whatever their methods and conditions. */
export function comparePaths<M>(a: Candidate<M>, b: Candidate<M>, rules: PathRules): number {
  return (
    Number(b.isDirect) - Number(a.isDirect) ||
    rules.compare(a.variant, b.variant) ||
    compareSegments(a.variant.pattern, b.variant.pattern)
  );
}

export const TIER_CRITERIA = ['path', 'method', 'path'] as const;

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
  const isCertain =
    first && isUnconditional(first.mapping.info) && !first.mapping.scope && second?.tier !== 0;
  const vary = candidates.flatMap(({ mapping }) => varyOf(mapping));
  return {
    candidates,
    unconditionalWinner: isCertain && nextRoutes.length === 0 ? first : undefined,
    acceptCacheKey: nextRoutes.length === 0 ? choiceKeyOf(candidates) : undefined,
    nextRoutes,
    hasBodyCondition: candidates.some(({ mapping }) => bodyConditionOf(mapping.info)),
    vary: interned(uniqueBy(vary, (name) => name.toLowerCase()).join(', ')),
  };
}

function choiceKeyOf(candidates: readonly Candidate<Mapping>[]): string | undefined {
  // If the best tier has no conditions, it wins, and Accept must not even be read.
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
