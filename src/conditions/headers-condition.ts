import { type OneOrMany, uniqueBy } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { isToken } from '../common/text.js';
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
 * The `headers` condition of a mapping. It matches when all of its expressions match the request's
 * headers. Header names are case-insensitive, and values are case-sensitive.
 *
 * @example
 * ```ts
 * new HeadersCondition(['X-Tenant=acme', '!X-Debug']);
 * ```
 */
export class HeadersCondition implements RequestCondition<HeadersCondition> {
  /** @internal */
  static readonly NONE: HeadersCondition = new HeadersCondition();

  /** The parsed expressions, without duplicates. */
  readonly expressions: readonly NameValueExpression[];

  /**
   * Creates the condition from `name`, `!name`, `name=value`, `name!=value` or an object such as
   * `{ 'X-Tenant': ['acme', 'globex'] }`. Throws for a malformed expression.
   */
  constructor(expressions: OneOrMany<string | NameValues> = []) {
    this.expressions = uniqueBy(parseHeaderExpressions(expressions), keyOf);
  }

  /** The request headers that this condition reads, for the response's `Vary`. */
  get vary(): readonly string[] {
    return this.expressions.map(({ name }) => name);
  }

  /** @internal Text for comparing conditions. It is equal for the same expressions in any order. */
  get key(): string {
    return JSON.stringify(this.expressions.map(keyOf).sort());
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The expressions of both must
   * match.
   */
  combine(other: HeadersCondition): HeadersCondition {
    if (other.expressions.length === 0) return this;
    return new HeadersCondition([...this.expressions, ...other.expressions].map(toDeclaration));
  }

  /** Returns this condition if every expression matches the request, and otherwise `null`. */
  getMatchingCondition(request: MappingRequest): HeadersCondition | null {
    if (this.expressions.length === 0) return this;
    const matches = (expression: NameValueExpression): boolean =>
      expressionMatches(
        expression,
        request.firstHeader?.(expression.name) ?? request.header(expression.name),
      );
    return this.expressions.every(matches) ? this : null;
  }

  /**
   * Negative when this condition wins. The condition with more expressions wins, and then the one
   * with stricter values (`X-Tenant=acme` beats `X-Tenant`).
   */
  compareTo(other: HeadersCondition, _request?: MappingRequest): number {
    return compareExpressions(this.expressions, other.expressions);
  }

  /** The condition as route listings show it: `X-Tenant=acme & !X-Debug`. */
  toString(): string {
    return this.expressions.map(formatExpression).join(' & ');
  }
}

function parseHeaderExpressions(given: OneOrMany<string | NameValues>): NameValueExpression[] {
  const expressions = parseExpressions(given, 'headers');
  const invalid = expressions.find(({ name }) => !isToken(name));
  if (!invalid) return expressions;
  throw new MappingSyntaxError(
    `headers "${formatExpression(invalid)}" does not start with a header name. Write it as "X-Name=value", without spaces.`,
  );
}

function keyOf(expression: NameValueExpression): string {
  return formatExpression({ ...expression, name: expression.name.toLowerCase() });
}

/**
 * Moves expressions on Accept to `produces`, and expressions on Content-Type to `consumes`. For
 * example, `Accept=text/csv` becomes the `produces` type `text/csv`.
 */
export function separateMediaHeaders(given: readonly (string | NameValues)[]): {
  headers: (string | NameValues)[];
  consumes: string[];
  produces: string[];
} {
  const byAttribute: ReturnType<typeof separateMediaHeaders> = {
    headers: [],
    consumes: [],
    produces: [],
  };
  for (const expression of parseHeaderExpressions(given)) {
    const { name, value, negated, anyOf = [value] } = expression;
    const header = name.toLowerCase();
    const isMedia = header === 'accept' || header === 'content-type';
    if (!isMedia || !anyOf.every((each) => typeof each === 'string')) {
      byAttribute.headers.push(toDeclaration(expression));
      continue;
    }
    const types = anyOf.flatMap((text) => text.match(/(?:"[^"]*"|[^,])+/g) ?? [text]);
    const mediaTypes = header === 'accept' ? byAttribute.produces : byAttribute.consumes;
    mediaTypes.push(...types.map((type) => (negated ? '!' : '') + type.trim()));
  }
  return byAttribute;
}
