import { type OneOrMany, toList, unique } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { formatValue, withoutStatefulFlags } from '../common/text.js';

/**
 * The required values of parameters or headers, by name. Each is an exact value, a regex that must
 * match somewhere in the value, or a list of alternatives.
 *
 * @example
 * ```ts
 * const values: NameValues = { format: ['csv', 'tsv'], id: /^\d+$/ };
 * ```
 */
export type NameValues = Readonly<Record<string, string | RegExp | readonly (string | RegExp)[]>>;

/** One parsed entry of `params` or `headers`: `name`, `!name`, `name=value` or `name!=value`. */
export interface NameValueExpression {
  /** The name of the parameter or header. */
  readonly name: string;
  /**
   * The text after `=`, or `undefined` for `name` and `!name`. With `anyOf`, it describes the
   * alternatives: `(csv | tsv)`.
   */
  readonly value: string | undefined;
  /** True for `!name` and `name!=value`. */
  readonly negated: boolean;
  /** The alternatives, if the expression was declared with a regex or with several values. */
  readonly anyOf?: readonly (string | RegExp)[];
}

/**
 * Parses the entries of `params` or `headers`. `attribute` says which of the two, for error
 * messages.
 */
export function parseExpressions(
  given: OneOrMany<string | NameValues>,
  attribute: string,
): NameValueExpression[] {
  return toList(given).flatMap((each) =>
    typeof each === 'string'
      ? parseExpression(each, attribute)
      : Object.entries(each).map(([name, values]) => expressionFromValues(name, values, attribute)),
  );
}

function parseExpression(text: string, attribute: string): NameValueExpression {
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

function expressionFromValues(
  name: string,
  given: NameValues[string],
  attribute: string,
): NameValueExpression {
  const values = unique(toList(given));
  const areValid = values.every((each) => typeof each === 'string' || each instanceof RegExp);
  if (name === '' || values.length === 0 || !areValid) {
    throw new MappingSyntaxError(
      `${attribute} has ${formatValue(given)} for "${name}". Give each name a string, a RegExp, or a non-empty list of strings and RegExps.`,
    );
  }
  const [only] = values;
  if (values.length === 1 && typeof only === 'string') return { name, value: only, negated: false };
  const value = values.length === 1 ? String(only) : `(${values.map(String).sort().join(' | ')})`;
  return { name, value, negated: false, anyOf: values.map(withoutStatefulFlags) };
}

export function formatExpression({ name, value, negated }: NameValueExpression): string {
  const not = negated ? '!' : '';
  return value === undefined ? not + name : `${name}${not}=${value}`;
}

/**
 * The reverse of `parseExpressions`: turns an expression back into the form that a user declares.
 */
export function toDeclaration(expression: NameValueExpression): string | NameValues {
  const { name, value, negated, anyOf } = expression;
  return value === undefined || negated ? formatExpression(expression) : { [name]: anyOf ?? value };
}

/** Whether the expression matches `actual`: the request's value, or `undefined` if it has none. */
export function expressionMatches(
  { value, negated, anyOf }: NameValueExpression,
  actual: string | undefined,
): boolean {
  if (anyOf) return anyOf.some((wanted) => valueMatches(actual, wanted));
  return (value === undefined ? actual !== undefined : actual === value) !== negated;
}

/**
 * Whether `actual` is strictly equal to `wanted`, or is a string that the regex `wanted` matches.
 */
export function valueMatches(actual: unknown, wanted: unknown): boolean {
  return wanted instanceof RegExp
    ? typeof actual === 'string' && wanted.test(actual)
    : actual === wanted;
}

/**
 * Example values for a list of allowed values. A regex gives guesses: `/^(a|b)$/` gives `a` and
 * `b`.
 */
export function examplesOf<T>(wanted: readonly (T | RegExp)[]): (T | string)[] {
  return wanted.flatMap((each): (T | string)[] =>
    each instanceof RegExp
      ? each.source.replace(/\\(\W)|\(\?:|[$^()?*+]/g, '$1').split('|')
      : [each],
  );
}

export function exampleValuesOf({ value, anyOf }: NameValueExpression): (string | undefined)[] {
  return anyOf ? examplesOf(anyOf) : [value];
}

/**
 * Negative when `a` wins. The list with more expressions wins, and then the list with more
 * `name=value` expressions.
 */
export function compareExpressions(
  a: readonly NameValueExpression[],
  b: readonly NameValueExpression[],
): number {
  return b.length - a.length || countValues(b) - countValues(a);
}

function countValues(expressions: readonly NameValueExpression[]): number {
  return expressions.filter(({ value, negated }) => value !== undefined && !negated).length;
}

/** Finds two expressions that no request can match together, such as `a=1` and `!a`. */
export function findContradiction(
  expressions: readonly NameValueExpression[],
  namesIgnoreCase: boolean,
): [string, string] | undefined {
  const keyOf = ({ name }: NameValueExpression): string =>
    namesIgnoreCase ? name.toLowerCase() : name;
  for (const [at, a] of expressions.entries()) {
    const b = expressions
      .slice(at + 1)
      .find((other) => keyOf(other) === keyOf(a) && areContradictory(a, other));
    if (b) return [formatExpression(a), formatExpression(b)];
  }
  return undefined;
}

/**
 * Whether two expressions on the same name can never both match. Returns false if a regex makes
 * that uncertain.
 */
export function areContradictory(a: NameValueExpression, b: NameValueExpression): boolean {
  const hasRegex = ({ anyOf }: NameValueExpression): boolean =>
    !!anyOf?.some((wanted) => wanted instanceof RegExp);
  // True for `name=value` and `!name`. They match only a few known values, which can all be tested.
  const hasFiniteValues = (expression: NameValueExpression): boolean =>
    !hasRegex(expression) && expression.negated === (expression.value === undefined);
  if ([a, b].some(hasRegex) && ![a, b].some(hasFiniteValues)) return false;
  const values = [undefined, ...exampleValuesOf(a), ...exampleValuesOf(b), `${a.value}${b.value}x`];
  return !values.some((value) => expressionMatches(a, value) && expressionMatches(b, value));
}
