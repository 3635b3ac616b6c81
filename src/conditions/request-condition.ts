import type { MappingRequest } from './mapping-request.js';

/**
 * A requirement that a request must meet to reach a handler. Implement it to write a custom
 * condition. Conditions must be immutable and synchronous.
 *
 * `T` is the implementing class: a condition is only combined and compared with conditions of its
 * own kind.
 *
 * @example
 * ```ts
 * class BetaCondition implements RequestCondition<BetaCondition> {
 *   readonly vary = ['X-Beta'];
 *   combine(other: BetaCondition) {
 *     return other;
 *   }
 *   getMatchingCondition(request: MappingRequest): BetaCondition | null {
 *     return request.header('x-beta') === 'on' ? this : null;
 *   }
 *   compareTo() {
 *     return 0;
 *   }
 *   toString() {
 *     return 'beta';
 *   }
 * }
 * ```
 */
export interface RequestCondition<T> {
  /** The request headers that this condition reads, for the response's `Vary`. */
  readonly vary?: readonly string[];
  /**
   * The response to send if this condition fails and all other conditions of the handler match. The
   * default is a 404.
   */
  readonly refusal?: ConditionRefusal;
  /** Headers to add to the response. Read from the result of `getMatchingCondition`. */
  readonly responseHeaders?: Readonly<Record<string, string>>;
  /**
   * Normally, a handler with this condition beats a handler without it. If this flag is true, the
   * handler without the condition wins. The flag is read from the result of `getMatchingCondition`.
   */
  readonly isLastResort?: boolean;

  /** Combines this condition, from the controller, with the handler's condition (`other`). */
  combine(other: T): T;
  /**
   * Returns the part of this condition that matches the request, or `null` if the request does not
   * match.
   */
  getMatchingCondition(request: MappingRequest): T | null;
  /**
   * Ranks two results of `getMatchingCondition` for that request. Negative when this condition
   * wins.
   */
  compareTo(other: T, request: MappingRequest): number;
  /** Describes the condition in messages. Two conditions with the same text count as duplicates. */
  toString(): string;
}

/**
 * The response to send instead of a 404, if one condition fails and the handler's other conditions
 * match.
 */
export interface ConditionRefusal {
  /** The HTTP status code, such as 406. */
  readonly status: number;
  /** The error message for the client. */
  readonly message: string;
}
