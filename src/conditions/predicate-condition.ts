import { unique } from '../common/collections.js';
import { rejectPromise } from './custom-conditions.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

export type RequestPredicate = (request: MappingRequest) => boolean;

/** Two closures can share a name and their source, so each function gets a number. */
const numbers = new WeakMap<Function, number>();
let count = 0;

export function nameOfPredicate(predicate: Function): string {
  if (!numbers.has(predicate)) numbers.set(predicate, ++count);
  return `${predicate.name || 'predicate'}#${numbers.get(predicate)}`;
}

/** The condition behind `@MatchWhen`: holds when all of its predicates do. */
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
    return `when ${this.predicates.map(nameOfPredicate).sort().join(' & ')}`;
  }
}
