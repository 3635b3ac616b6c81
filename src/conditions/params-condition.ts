import { type OneOrMany, uniqueBy } from '../common/collections.js';
import type { MappingRequest } from './mapping-request.js';
import {
  compareExpressions,
  formatExpression,
  expressionMatches,
  type NameValueExpression,
  type NameValues,
  parseExpressions,
  toDeclaration,
} from './name-value-expression.js';
import type { RequestCondition } from './request-condition.js';

/**
 * The `params` condition of a mapping. It matches when all of its expressions match the request's
 * query parameters or form fields.
 *
 * @example
 * ```ts
 * new ParamsCondition(['format=csv', '!draft']);
 * ```
 */
export class ParamsCondition implements RequestCondition<ParamsCondition> {
  /** @internal */
  static readonly NONE: ParamsCondition = new ParamsCondition();

  /** The parsed expressions, without duplicates. */
  readonly expressions: readonly NameValueExpression[];

  /**
   * Creates the condition from `name`, `!name`, `name=value`, `name!=value` or an object such as
   * `{ format: ['csv', 'tsv'] }`. Throws for a malformed expression.
   */
  constructor(expressions: OneOrMany<string | NameValues> = []) {
    this.expressions = uniqueBy(parseExpressions(expressions, 'params'), formatExpression);
  }

  /** @internal Text for comparing conditions. It is equal for the same expressions in any order. */
  get key(): string {
    return JSON.stringify(this.expressions.map(formatExpression).sort());
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The expressions of both must
   * match.
   */
  combine(other: ParamsCondition): ParamsCondition {
    if (other.expressions.length === 0) return this;
    return new ParamsCondition([...this.expressions, ...other.expressions].map(toDeclaration));
  }

  /** Returns this condition if every expression matches the request, and otherwise `null`. */
  getMatchingCondition(request: MappingRequest): ParamsCondition | null {
    if (this.expressions.length === 0) return this;
    return this.expressions.every((each) => expressionMatches(each, valueFor(each, request)))
      ? this
      : null;
  }

  /**
   * Negative when this condition wins. The condition with more expressions wins, and then the one
   * with stricter values (`format=csv` beats `format`).
   */
  compareTo(other: ParamsCondition, _request?: MappingRequest): number {
    return compareExpressions(this.expressions, other.expressions);
  }

  /** The condition as route listings show it: `format=csv & !draft`. */
  toString(): string {
    return this.expressions.map(formatExpression).join(' & ');
  }
}

function valueFor(
  { name, value }: NameValueExpression,
  request: MappingRequest,
): string | undefined {
  const actual = request.param(name);
  if (value !== undefined) return actual;
  // An HTML image button sends the click position as `name.x` and `name.y`, instead of `name`.
  return actual ?? request.param(`${name}.x`) ?? request.param(`${name}.y`);
}
