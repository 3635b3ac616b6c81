import { type OneOrMany, toList, unique } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { formatValue, withoutStatefulFlags } from '../common/text.js';

/** For each name: a value, a regex that the value must contain a match of, or a list of either. */
export type NameValues = Readonly<Record<string, string | RegExp | readonly (string | RegExp)[]>>;

/** `name`, `!name`, `name=value` or `name!=value`. */
export interface NameValueExpression {
  readonly name: string;
  /** With `anyOf`, a description of that. */
  readonly value: string | undefined;
  readonly negated: boolean;
  /** Present if several values, or those of a regex, will do. */
  readonly anyOf?: readonly (string | RegExp)[];
}

export function parseExpressions(
  given: OneOrMany<string | NameValues>,
  attribute: string,
): NameValueExpression[] {
  return toList(given).flatMap((each) =>
    typeof each === 'string'
      ? parseExpression(each, attribute)
      : Object.entries(each).map(([name, values]) => fromEntry(name, values, attribute)),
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

function fromEntry(
  name: string,
  given: NameValues[string],
  attribute: string,
): NameValueExpression {
  const values = unique(toList(given));
  const isSound = values.every((each) => typeof each === 'string' || each instanceof RegExp);
  if (name === '' || values.length === 0 || !isSound) {
    throw new MappingSyntaxError(
      `${attribute} has ${formatValue(given)} for "${name}". Give each name a string, a RegExp, or a list of one or more.`,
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

/** What `parseExpressions` would make this expression of. */
export function toDeclaration(expression: NameValueExpression): string | NameValues {
  const { name, value, negated, anyOf } = expression;
  return value === undefined || negated ? formatExpression(expression) : { [name]: anyOf ?? value };
}

/** @param actual The request's value, or `undefined` if it has none. */
export function expressionMatches(
  { value, negated, anyOf }: NameValueExpression,
  actual: string | undefined,
): boolean {
  if (anyOf) return anyOf.some((wanted) => valueMatches(actual, wanted));
  return (value === undefined ? actual !== undefined : actual === value) !== negated;
}

/** Strictly equal, or for a regex, a string that it matches. */
export function valueMatches(actual: unknown, wanted: unknown): boolean {
  return wanted instanceof RegExp
    ? typeof actual === 'string' && wanted.test(actual)
    : actual === wanted;
}

/** Values to try for what is wanted. For a regex they are guesses, read off its alternatives. */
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

/** More expressions win, then more of the form `name=value`, and then the more exact values. */
export function compareExpressions(
  a: readonly NameValueExpression[],
  b: readonly NameValueExpression[],
): number {
  const wantedBy = ({ anyOf = [] }: NameValueExpression): readonly unknown[] => anyOf;
  return (
    b.length - a.length ||
    countValues(b) - countValues(a) ||
    compareExactness(a.map(wantedBy), b.map(wantedBy))
  );
}

/**
 * A single value beats a list, a list beats a regex, and a regex beats "any value". Each item is
 * what one name or field may be. The side with fewer of the less exact kinds wins.
 */
export function compareExactness(
  a: readonly (readonly unknown[])[],
  b: readonly (readonly unknown[])[],
): number {
  for (const isKind of INEXACT_KINDS) {
    const difference = a.filter(isKind).length - b.filter(isKind).length;
    if (difference !== 0) return difference;
  }
  return 0;
}

const INEXACT_KINDS: readonly ((values: readonly unknown[]) => boolean)[] = [
  (values) => values.some((value) => typeof value === 'symbol'),
  (values) => values.some((value) => value instanceof RegExp),
  (values) => values.length > 1,
];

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
    const b = expressions
      .slice(at + 1)
      .find((it) => keyOf(it) === keyOf(a) && areContradictory(a, it));
    if (b) return [formatExpression(a), formatExpression(b)];
  }
  return undefined;
}

/** Whether it is certain that no value of one name, nor its absence, meets both expressions. */
export function areContradictory(a: NameValueExpression, b: NameValueExpression): boolean {
  const hasRegex = ({ anyOf }: NameValueExpression): boolean =>
    !!anyOf?.some((it) => it instanceof RegExp);
  const listsAll = (it: NameValueExpression): boolean =>
    !hasRegex(it) && it.negated === (it.value === undefined);
  if ([a, b].some(hasRegex) && ![a, b].some(listsAll)) return false;
  const values = [undefined, ...exampleValuesOf(a), ...exampleValuesOf(b), `${a.value}${b.value}x`];
  return !values.some((it) => expressionMatches(a, it) && expressionMatches(b, it));
}
