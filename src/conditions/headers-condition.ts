import { type OneOrMany, toList, uniqueBy } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { isToken } from '../common/text.js';
import type { MappingRequest } from './mapping-request.js';
import {
  compareExpressions,
  formatExpression,
  holdsFor,
  type NameValueExpression,
  parseExpression,
} from './name-value-expression.js';
import type { RequestCondition } from './request-condition.js';

/** Holds when every expression holds for the request's headers. Names ignore case, values do not. */
export class HeadersCondition implements RequestCondition<HeadersCondition> {
  /** @internal */
  static readonly NONE: HeadersCondition = new HeadersCondition();

  readonly expressions: readonly NameValueExpression[];

  constructor(expressions: OneOrMany<string> = []) {
    this.expressions = uniqueBy(toList(expressions).map(parseHeaderExpression), keyOf);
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
    return new HeadersCondition([...this.expressions, ...other.expressions].map(formatExpression));
  }

  getMatchingCondition(request: MappingRequest): HeadersCondition | null {
    if (this.expressions.length === 0) return this;
    const holds = (expression: NameValueExpression): boolean =>
      holdsFor(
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

function parseHeaderExpression(text: string): NameValueExpression {
  const expression = parseExpression(text, 'headers');
  if (isToken(expression.name)) return expression;
  throw new MappingSyntaxError(
    `headers "${text}" does not start with a header name. Write it as "X-Name=value", without spaces.`,
  );
}

function keyOf(expression: NameValueExpression): string {
  return formatExpression({ ...expression, name: expression.name.toLowerCase() });
}

/** Takes the expressions on Accept and Content-Type out, as media type expressions. */
export function separateMediaHeaders(
  expressions: readonly string[],
): Record<'headers' | 'consumes' | 'produces', string[]> {
  const lists = { headers: [] as string[], consumes: [] as string[], produces: [] as string[] };
  for (const text of expressions) {
    const { name, value, negated } = parseHeaderExpression(text);
    const header = name.toLowerCase();
    if (value === undefined || (header !== 'accept' && header !== 'content-type')) {
      lists.headers.push(text);
      continue;
    }
    const types = value.match(/(?:"[^"]*"|[^,])+/g) ?? [value];
    const list = header === 'accept' ? lists.produces : lists.consumes;
    list.push(...types.map((type) => (negated ? '!' : '') + type.trim()));
  }
  return lists;
}
