import { unique } from '../common/collections.js';
import { rejectPromise } from './custom-conditions.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

export type RequestPredicate = (request: MappingRequest) => boolean;

/** Two closures can share a name and their source, so each function gets a number. */
const numbers = new WeakMap<RequestPredicate, number>();
let count = 0;

/** The condition behind `@MatchWhen`: holds when all of its predicates do. */
export class PredicateCondition implements RequestCondition<PredicateCondition> {
  constructor(
    private readonly predicates: readonly RequestPredicate[],
    readonly vary: readonly string[],
  ) {
    for (const predicate of predicates) {
      if (!numbers.has(predicate)) numbers.set(predicate, ++count);
    }
  }

  combine(other: PredicateCondition): PredicateCondition {
    const predicates = unique([...this.predicates, ...other.predicates]);
    return new PredicateCondition(predicates, [...this.vary, ...other.vary]);
  }

  getMatchingCondition(request: MappingRequest): PredicateCondition | null {
    const holds = (predicate: RequestPredicate): boolean => {
      const result = predicate(request);
      rejectPromise(result, this);
      return result;
    };
    return this.predicates.every(holds) ? this : null;
  }

  compareTo(other: PredicateCondition): number {
    return other.predicates.length - this.predicates.length;
  }

  toString(): string {
    const names = this.predicates.map((each) => `${each.name || 'predicate'}#${numbers.get(each)}`);
    return `when ${names.sort().join(' & ')}`;
  }
}
