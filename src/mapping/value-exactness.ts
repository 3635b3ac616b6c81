import { type BodyCondition, bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import type { NameValueExpression } from '../conditions/name-value-expression.js';
import type { Conditions } from './condition-set.js';

type ValueConditions = Pick<Conditions, 'params' | 'headers'> & {
  readonly customConditions: readonly unknown[];
};

/** The values that one query parameter, header or body field may have. */
type AllowedValues = readonly unknown[];

/** Tests for the inexact ways to require a value, least exact first: any value, a regex, a list. */
const INEXACT_KINDS: readonly ((values: AllowedValues) => boolean)[] = [
  (values) => values.includes(PRESENT),
  (values) => values.length > 0 && values.every((value) => value instanceof RegExp),
  (values) => values.some((value) => value instanceof RegExp),
  (values) => values.length > 1,
];

/**
 * Negative when `a` has the more exact values: `'invoice.paid'` beats a list, and a list beats
 * `/^invoice/`. This is the last criterion, so it only decides requests that would be ambiguous.
 */
export function compareValueExactness(a: ValueConditions, b: ValueConditions): number {
  const valuesOf = ({ anyOf = [] }: NameValueExpression): AllowedValues => anyOf;
  return (
    compareValues(a.params.expressions.map(valuesOf), b.params.expressions.map(valuesOf)) ||
    compareValues(a.headers.expressions.map(valuesOf), b.headers.expressions.map(valuesOf)) ||
    compareBodies(bodyConditionOf(a), bodyConditionOf(b))
  );
}

function compareValues(a: readonly AllowedValues[], b: readonly AllowedValues[]): number {
  for (const isInexactKind of INEXACT_KINDS) {
    const difference = a.filter(isInexactKind).length - b.filter(isInexactKind).length;
    if (difference !== 0) return difference;
  }
  return 0;
}

/**
 * Compares two `@MatchBody` conditions. The condition that tests more fields wins. Then the more
 * exact values win, and then the more deeply nested field.
 */
function compareBodies(a: BodyCondition | undefined, b: BodyCondition | undefined): number {
  if (!a || !b) return 0;
  const valuesOf = ({ fields }: BodyCondition): AllowedValues[] =>
    fields.map(({ values }) => values);
  return (
    b.fields.length - a.fields.length ||
    compareValues(valuesOf(a), valuesOf(b)) ||
    Number(testsInsidePresentField(b, a)) - Number(testsInsidePresentField(a, b))
  );
}

/**
 * Whether `inner` tests a field inside an object that `outer` only requires to be present. For
 * example, `inner` is `{ 'message.photo': PRESENT }` and `outer` is `{ message: PRESENT }`.
 */
function testsInsidePresentField(inner: BodyCondition, outer: BodyCondition): boolean {
  const isBelow = (names: string[], start: string[]): boolean =>
    names.length > start.length && start.every((name, at) => name === names[at]);
  return outer.fields.some(
    ({ path, values }) =>
      values.includes(PRESENT) &&
      inner.fields.some((field) => isBelow(field.path.names, path.names)),
  );
}
