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

/** A candidate whose conditions hold, with the part of them that the request meets. */
export interface MatchingCandidate<M> {
  readonly candidate: Candidate<M>;
  readonly conditions: Conditions;
}

/** What decides between contenders of one tier, in order. */
export const CRITERIA = [...PRECEDENCE, 'segments', 'host or version'] as const;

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

/** Negative when `a` wins. The size of the result is the deciding one of `CRITERIA`, from 1. */
export function compareMatchingCandidates<M extends Mapping>(
  a: MatchingCandidate<M>,
  b: MatchingCandidate<M>,
  request: MappingRequest,
): number {
  return (
    compareConditions(a.conditions, b.conditions, request) ||
    (PRECEDENCE.length + 1) *
      Math.sign(compareSegments(a.candidate.variant.pattern, b.candidate.variant.pattern)) ||
    (PRECEDENCE.length + 2) * compareScopes(a.candidate.mapping, b.candidate.mapping, request)
  );
}

function compareScopes(a: Mapping, b: Mapping, request: MappingRequest): number {
  const [first, second] = [a.scope?.rank(request) ?? Infinity, b.scope?.rank(request) ?? Infinity];
  return first === second ? 0 : Math.sign(first - second);
}

/** The contenders that nothing beats, in declared order: none, one, or a tie. */
export function findBestCandidates<M extends Mapping>(
  { candidates }: Ranking<M>,
  request: MappingRequest,
  skipped: ReadonlySet<M> | undefined,
): MatchingCandidate<M>[] {
  let best: MatchingCandidate<M>[] = [];
  for (const candidate of candidates) {
    const leader = best[0];
    if (leader && leader.candidate.tier !== candidate.tier) break;
    const contender = skipped?.has(candidate.mapping) ? null : matchCandidate(candidate, request);
    if (!contender) continue;
    const order = leader ? compareMatchingCandidates(contender, leader, request) : -1;
    if (order < 0) best = [contender];
    else if (order === 0) best.push(contender);
  }
  if (best.length > 1) best.sort((a, b) => a.candidate.mapping.order - b.candidate.mapping.order);
  return best;
}

/** Whether a mapping does not serve the request's version, and must make way for a later one that matches. */
export function isSuperseded<M extends Mapping>(
  mapping: M,
  { candidates }: Ranking<M>,
  given: MappingRequest,
  skipped: ReadonlySet<M> | undefined,
): boolean {
  const own = mapping.info.version;
  if (!own.parsed) return false;
  const request = requestFor(candidates.find((it) => it.mapping === mapping)!.variant, given);
  if (own.serves(request.version)) return false;
  return candidates.some((candidate) => {
    const { version } = candidate.mapping.info;
    if (!version.parsed || skipped?.has(candidate.mapping)) return false;
    const order = version.compareTo(own, request);
    return (
      (order < 0 || (order === 0 && version.serves(request.version))) &&
      matchCandidate(candidate, given)
    );
  });
}

/** A mapping that could still win by its condition on the body. It runs no custom condition. */
export function findMappingThatNeedsBody<M extends Mapping>(
  { candidates }: Ranking<M>,
  request: MappingRequest,
  skipped: ReadonlySet<M> | undefined,
): M | undefined {
  const contenders = candidates.flatMap((candidate): MatchingCandidate<M>[] => {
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
    contenders.some(
      (other) =>
        other.candidate.mapping.info.custom.isEmpty &&
        other.conditions.version.serves(request.version) &&
        (other.candidate.tier - candidate.tier ||
          compareConditions(other.conditions, conditions, request)) < 0,
    );
  return contenders.find((it) => bodyConditionOf(it.candidate.mapping.info) && !isBeaten(it))
    ?.candidate.mapping;
}

/** Whether `first` is a standard route with `@Next()` that runs before `other`, as it does in plain Nest. */
export function staysAheadOf(first: Candidate<Mapping>, other: Candidate<Mapping>): boolean {
  const { mapping, variant } = first;
  if (!mapping.staysAheadOf || mapping.order >= other.mapping.order) return false;
  const shapes = [other.variant.pattern.shape, other.variant.declared.shape];
  return mapping.staysAheadOf === 'all' || shapes.includes(variant.pattern.shape);
}
