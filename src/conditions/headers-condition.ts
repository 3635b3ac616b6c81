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

/** Holds when every expression holds for the request's headers. Names ignore case, values do not. */
export class HeadersCondition implements RequestCondition<HeadersCondition> {
  /** @internal */
  static readonly NONE: HeadersCondition = new HeadersCondition();

  readonly expressions: readonly NameValueExpression[];

  constructor(expressions: OneOrMany<string | NameValues> = []) {
    this.expressions = uniqueBy(parseHeaderExpressions(expressions), keyOf);
  }

  get vary(): readonly string[] {
    return this.expressions.map(({ name }) => name);
  }

  /** @internal */
  get key(): string {
    return JSON.stringify(this.expressions.map(keyOf).sort());
  }

  combine(other: HeadersCondition): HeadersCondition {
    if (other.expressions.length === 0) return this;
    return new HeadersCondition([...this.expressions, ...other.expressions].map(toDeclaration));
  }

  getMatchingCondition(request: MappingRequest): HeadersCondition | null {
    if (this.expressions.length === 0) return this;
    const holds = (expression: NameValueExpression): boolean =>
      expressionMatches(
        expression,
        request.firstHeader?.(expression.name) ?? request.header(expression.name),
      );
    return this.expressions.every(holds) ? this : null;
  }

  compareTo(other: HeadersCondition, _request?: MappingRequest): number {
    return compareExpressions(this.expressions, other.expressions);
  }

  toString(): string {
    return this.expressions.map(formatExpression).join(' & ');
  }
}

function parseHeaderExpressions(given: OneOrMany<string | NameValues>): NameValueExpression[] {
  const expressions = parseExpressions(given, 'headers');
  const wrong = expressions.find(({ name }) => !isToken(name));
  if (!wrong) return expressions;
  throw new MappingSyntaxError(
    `headers "${formatExpression(wrong)}" does not start with a header name. Write it as "X-Name=value", without spaces.`,
  );
}

function keyOf(expression: NameValueExpression): string {
  return formatExpression({ ...expression, name: expression.name.toLowerCase() });
}

/** Takes the expressions on Accept and Content-Type out, as media type expressions. */
export function separateMediaHeaders(given: readonly (string | NameValues)[]): {
  headers: (string | NameValues)[];
  consumes: string[];
  produces: string[];
} {
  const lists: ReturnType<typeof separateMediaHeaders> = {
    headers: [],
    consumes: [],
    produces: [],
  };
  for (const expression of parseHeaderExpressions(given)) {
    const { name, value, negated, anyOf = [value] } = expression;
    const header = name.toLowerCase();
    const isMedia = header === 'accept' || header === 'content-type';
    if (!isMedia || !anyOf.every((each) => typeof each === 'string')) {
      lists.headers.push(toDeclaration(expression));
      continue;
    }
    const types = anyOf.flatMap((text) => text.match(/(?:"[^"]*"|[^,])+/g) ?? [text]);
    const list = header === 'accept' ? lists.produces : lists.consumes;
    list.push(...types.map((type) => (negated ? '!' : '') + type.trim()));
  }
  return lists;
}
