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

/** Holds when every expression holds for the request's parameters. */
export class ParamsCondition implements RequestCondition<ParamsCondition> {
  /** @internal */
  static readonly NONE: ParamsCondition = new ParamsCondition();

  readonly expressions: readonly NameValueExpression[];

  constructor(expressions: OneOrMany<string | NameValues> = []) {
    this.expressions = uniqueBy(parseExpressions(expressions, 'params'), formatExpression);
  }

  /** @internal */
  get key(): string {
    return JSON.stringify(this.expressions.map(formatExpression).sort());
  }

  combine(other: ParamsCondition): ParamsCondition {
    if (other.expressions.length === 0) return this;
    return new ParamsCondition([...this.expressions, ...other.expressions].map(toDeclaration));
  }

  getMatchingCondition(request: MappingRequest): ParamsCondition | null {
    if (this.expressions.length === 0) return this;
    return this.expressions.every((each) => expressionMatches(each, valueFor(each, request)))
      ? this
      : null;
  }

  compareTo(other: ParamsCondition, _request?: MappingRequest): number {
    return compareExpressions(this.expressions, other.expressions);
  }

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
  // An image button sends the place of the click instead of its own name.
  return actual ?? request.param(`${name}.x`) ?? request.param(`${name}.y`);
}
