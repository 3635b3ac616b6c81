import type { MappingRequest } from './mapping-request.js';

/**
 * One thing that a mapping asks of a request. Conditions are immutable and synchronous.
 * `T` is the implementing type: a condition only ever meets others of its own kind.
 */
export interface RequestCondition<T> {
  /** The request headers that it looks at, for the response's `Vary`. */
  readonly vary?: readonly string[];
  /** The answer when only this condition keeps a request from its handler. By default 404. */
  readonly refusal?: ConditionRefusal;
  /** On a matching condition: headers for the response. */
  readonly responseHeaders?: Readonly<Record<string, string>>;
  /** On a matching condition: lose to a handler that has no such condition, instead of winning. */
  readonly isLastResort?: boolean;

  /** Joins this condition, from the class, with the method's. */
  combine(other: T): T;
  /** The part of this condition that the request meets, or `null` if it does not hold. */
  getMatchingCondition(request: MappingRequest): T | null;
  /** Ranks two results of `getMatchingCondition` for that request. Negative: this one wins. */
  compareTo(other: T, request: MappingRequest): number;
  /** Its identity, in messages and in the check for duplicates. */
  toString(): string;
}

/** The answer, in place of 404, when only this condition keeps a request from its handler. */
export interface ConditionRefusal {
  readonly status: number;
  readonly message: string;
}
