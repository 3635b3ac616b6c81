import { unique } from '../common/collections.js';
import { rejectPromise } from './custom-conditions.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

/** A synchronous test for `@MatchWhen`. It returns whether the handler may get the request. */
export type RequestPredicate = (request: MappingRequest) => boolean;

/**
 * A unique number for each predicate, because two closures can have the same name and source code.
 */
const predicateIds = new WeakMap<Function, number>();
let lastId = 0;

export function nameOfPredicate(predicate: Function): string {
  if (!predicateIds.has(predicate)) predicateIds.set(predicate, ++lastId);
  return `${predicate.name || 'predicate'}#${predicateIds.get(predicate)}`;
}

/** The condition behind `@MatchWhen`. It matches when all of its predicates return true. */
export class PredicateCondition implements RequestCondition<PredicateCondition> {
  constructor(
    private readonly predicates: readonly RequestPredicate[],
    readonly vary: readonly string[],
  ) {}

  combine(other: PredicateCondition): PredicateCondition {
    const predicates = unique([...this.predicates, ...other.predicates]);
    return new PredicateCondition(predicates, [...this.vary, ...other.vary]);
  }

  getMatchingCondition(request: MappingRequest): PredicateCondition | null {
    const matches = (predicate: RequestPredicate): boolean => {
      const result = predicate(request);
      rejectPromise(result, this);
      return result;
    };
    return this.predicates.every(matches) ? this : null;
  }

  compareTo(other: PredicateCondition): number {
    return other.predicates.length - this.predicates.length;
  }

  toString(): string {
    return `when ${this.predicates.map(nameOfPredicate).sort().join(' & ')}`;
  }
}
