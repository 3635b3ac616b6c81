import { MappingSyntaxError } from '../common/errors.js';

/** `name`, `!name`, `name=value` or `name!=value`. */
export interface NameValueExpression {
  readonly name: string;
  readonly value: string | undefined;
  readonly negated: boolean;
}

export function parseExpression(text: string, attribute: string): NameValueExpression {
  const equals = text.indexOf('=');
  const head = equals < 0 ? text : text.slice(0, equals);
  const negated = equals < 0 ? head.startsWith('!') : head.endsWith('!');
  const name = negated ? head.slice(...(equals < 0 ? [1] : [0, -1])) : head;
  if (name === '' || name.startsWith('!')) {
    throw new MappingSyntaxError(
      `${attribute} "${text}" is not an expression. Write name, !name, name=value or name!=value.`,
    );
  }
  return { name, value: equals < 0 ? undefined : text.slice(equals + 1), negated };
}

export function formatExpression({ name, value, negated }: NameValueExpression): string {
  const not = negated ? '!' : '';
  return value === undefined ? not + name : `${name}${not}=${value}`;
}

/** @param actual The request's value, or `undefined` if it has none. */
export function holdsFor(expression: NameValueExpression, actual: string | undefined): boolean {
  const found = expression.value === undefined ? actual !== undefined : actual === expression.value;
  return found !== expression.negated;
}

/** More expressions win, then more of the form `name=value`. */
export function compareExpressions(
  a: readonly NameValueExpression[],
  b: readonly NameValueExpression[],
): number {
  return b.length - a.length || countValues(b) - countValues(a);
}

function countValues(expressions: readonly NameValueExpression[]): number {
  return expressions.filter(({ value, negated }) => value !== undefined && !negated).length;
}

/** Two of the expressions that no request can meet together, if there are such. */
export function findContradiction(
  expressions: readonly NameValueExpression[],
  namesIgnoreCase: boolean,
): [string, string] | undefined {
  const keyOf = ({ name }: NameValueExpression): string =>
    namesIgnoreCase ? name.toLowerCase() : name;
  for (const [at, a] of expressions.entries()) {
    const b = expressions.slice(at + 1).find((it) => keyOf(it) === keyOf(a) && exclude(a, it));
    if (b) return [formatExpression(a), formatExpression(b)];
  }
  return undefined;
}

/** Whether no value of one name, nor its absence, meets both expressions. */
export function exclude(a: NameValueExpression, b: NameValueExpression): boolean {
  const other = `${a.value}${b.value}x`;
  return ![undefined, a.value, b.value, other].some((it) => holdsFor(a, it) && holdsFor(b, it));
}
