import { bodyConditionOf } from '../conditions/body-condition.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { compareSegments } from '../path/rank-patterns.js';
import {
  compareConditions,
  type Conditions,
  matchConditions,
  PRECEDENCE,
} from './condition-set.js';
import type { Mapping } from './mapping.js';
import { requestFor } from './negotiated-request.js';
import type { Candidate, Ranking } from './ranking.js';
import { compareValueExactness } from './value-exactness.js';

/** A candidate whose conditions match the request. `conditions` has only the parts that matched. */
export interface MatchingCandidate<M> {
  readonly candidate: Candidate<M>;
  readonly conditions: Conditions;
}

/**
 * The criteria that decide between candidates whose paths have equal rank, in the order they are
 * applied: the conditions, the path segments one by one, the host or Nest's `@Version()`, and last
 * the exactness of required values (a string beats a regex).
 */
export const CRITERIA = [...PRECEDENCE, 'segments', 'host or version', 'values'] as const;

/**
 * Tests a candidate's host, `@Version()` and conditions against the request. Returns `null` for no
 * match.
 */
export function matchCandidate<M extends Mapping>(
  candidate: Candidate<M>,
  request: MappingRequest,
): MatchingCandidate<M> | null {
  const { info, scope } = candidate.mapping;
  if (scope && !scope.matches(request)) return null;
  const conditions = matchConditions(
    info,
    candidate.method,
    requestFor(candidate.variant, request),
  );
  return conditions && { candidate, conditions };
}

/**
 * Returns a negative number if `a` wins, and a positive number if `b` wins. The number also tells
 * which entry of `CRITERIA` decided: -1 or 1 for `params`, -2 or 2 for `headers`, and so on.
 */
export function compareMatchingCandidates<M extends Mapping>(
  a: MatchingCandidate<M>,
  b: MatchingCandidate<M>,
  request: MappingRequest,
): number {
  return (
    compareConditions(a.conditions, b.conditions, request) ||
    (PRECEDENCE.length + 1) *
      Math.sign(compareSegments(a.candidate.variant.pattern, b.candidate.variant.pattern)) ||
    (PRECEDENCE.length + 2) * compareScopes(a.candidate.mapping, b.candidate.mapping, request) ||
    (PRECEDENCE.length + 3) *
      Math.sign(compareValueExactness(a.candidate.mapping.info, b.candidate.mapping.info))
  );
}

function compareScopes(a: Mapping, b: Mapping, request: MappingRequest): number {
  const [first, second] = [a.scope?.rank(request) ?? Infinity, b.scope?.rank(request) ?? Infinity];
  return first === second ? 0 : Math.sign(first - second);
}

/**
 * The best matching candidates, in declaration order. Several results mean that they have equal
 * rank.
 */
export function findBestCandidates<M extends Mapping>(
  { candidates }: Ranking<M>,
  request: MappingRequest,
  skipped: ReadonlySet<M> | undefined,
): MatchingCandidate<M>[] {
  let best: MatchingCandidate<M>[] = [];
  for (const candidate of candidates) {
    const bestSoFar = best[0];
    if (bestSoFar && bestSoFar.candidate.tier !== candidate.tier) break;
    const matching = skipped?.has(candidate.mapping) ? null : matchCandidate(candidate, request);
    if (!matching) continue;
    const order = bestSoFar ? compareMatchingCandidates(matching, bestSoFar, request) : -1;
    if (order < 0) best = [matching];
    else if (order === 0) best.push(matching);
  }
  if (best.length > 1) best.sort((a, b) => a.candidate.mapping.order - b.candidate.mapping.order);
  return best;
}

/**
 * Whether `mapping` must be skipped in favour of a mapping with a newer API version. For example, a
 * request for version 2 skips `/users/me` (version `1`) and reaches `/users/{id}` (version `2`),
 * although the first path is more specific.
 */
export function isSuperseded<M extends Mapping>(
  mapping: M,
  { candidates }: Ranking<M>,
  given: MappingRequest,
  skipped: ReadonlySet<M> | undefined,
): boolean {
  const ownVersion = mapping.info.version;
  if (!ownVersion.parsed) return false;
  const request = requestFor(candidates.find((each) => each.mapping === mapping)!.variant, given);
  if (ownVersion.serves(request.version)) return false;
  return candidates.some((candidate) => {
    if (skipped?.has(candidate.mapping)) return false;
    // While an app moves from Nest's versioning, the other handler may still have `@Version('2')`.
    const { info, nestVersioning } = candidate.mapping;
    if (nestVersioning?.sharesSource && nestVersioning.versions.includes(request.version!))
      return matchCandidate(candidate, given);
    const { version } = info;
    if (!version.parsed) return false;
    const order = version.compareTo(ownVersion, request);
    return (
      (order < 0 || (order === 0 && version.serves(request.version))) &&
      matchCandidate(candidate, given)
    );
  });
}

/**
 * Finds a mapping with `@MatchBody` that could still win. If there is one, the caller must parse
 * the body before a handler is chosen. This function runs no custom condition.
 */
export function findMappingThatNeedsBody<M extends Mapping>(
  { candidates }: Ranking<M>,
  request: MappingRequest,
  skipped: ReadonlySet<M> | undefined,
): M | undefined {
  const matchingCandidates = candidates.flatMap((candidate): MatchingCandidate<M>[] => {
    const { mapping, method } = candidate;
    if (skipped?.has(mapping) || mapping.scope?.matches(request) === false) return [];
    const conditions = matchConditions(
      mapping.info.with({ custom: CustomConditions.NONE }),
      method,
      requestFor(candidate.variant, request),
    );
    return conditions ? [{ candidate, conditions }] : [];
  });
  const isBeaten = ({ candidate, conditions }: MatchingCandidate<M>): boolean =>
    matchingCandidates.some(
      (other) =>
        other.candidate.mapping.info.custom.isEmpty &&
        other.conditions.version.serves(request.version) &&
        (other.candidate.tier - candidate.tier ||
          compareConditions(other.conditions, conditions, request)) < 0,
    );
  return matchingCandidates.find(
    (each) => bodyConditionOf(each.candidate.mapping.info) && !isBeaten(each),
  )?.candidate.mapping;
}

/**
 * Whether `first` must run before `other`, even if `other` is the better match. A standard route
 * (`@Get()` and its siblings) with a `@Next()` parameter runs before routes that are declared after
 * it, as it does in Nest without this module.
 */
export function staysAheadOf(first: Candidate<Mapping>, other: Candidate<Mapping>): boolean {
  const { mapping, variant } = first;
  if (!mapping.staysAheadOf || mapping.order >= other.mapping.order) return false;
  const shapes = [other.variant.pattern.shape, other.variant.declared.shape];
  return mapping.staysAheadOf === 'all' || shapes.includes(variant.pattern.shape);
}
