import { getOrCreate, groupBy, unique } from '../common/collections.js';
import { bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { examplesOf } from '../conditions/name-value-expression.js';
import type { Mapping } from '../mapping/mapping.js';

/** With fewer mappings on a path, it is quicker to compare every pair. */
const MIN_SIZE_TO_INDEX = 16;

/**
 * Groups handlers by the value that they require in one header, parameter or body field. A webhook
 * URL can have hundreds of handlers, such as one for each `X-Event`, and comparing every pair would
 * make start-up quadratic.
 *
 * @returns A function that lists, for one item, the items that may match the same request. The list
 * keeps the order of `items`.
 */
export function indexCompetitors<T extends { readonly mapping: Mapping }>(
  items: readonly T[],
): (item: T) => readonly T[] {
  if (items.length < MIN_SIZE_TO_INDEX) return () => items;
  const acceptedValues = new Map(
    items.map((item) => [item, new Map(listedValuesOf(item.mapping))]),
  );
  const entriesByName = groupBy(
    [...acceptedValues.values()].flatMap((each) => [...each]),
    ([name]) => name,
  );
  const countDistinctValues = (entries: [string, string[]][]): number =>
    unique(entries.flatMap(([, values]) => values)).length;
  // Index by the parameter, header or field that has the most distinct values.
  const [name] =
    [...entriesByName].sort(([, a], [, b]) => countDistinctValues(b) - countDistinctValues(a))[0] ??
    [];
  const valuesOf = (item: T): string[] | undefined => acceptedValues.get(item)!.get(name!);

  const positions = new Map(items.map((item, at) => [item, at]));
  const itemsForAnyValue = items.filter((item) => !valuesOf(item));
  const itemsByValue = new Map<string, T[]>();
  for (const item of items) {
    for (const value of valuesOf(item) ?? []) getOrCreate(itemsByValue, value, () => []).push(item);
  }
  return (item) => {
    const itemsWithSameValue = valuesOf(item)?.flatMap((value) => itemsByValue.get(value)!);
    if (!itemsWithSameValue) return items;
    return unique([...itemsWithSameValue, ...itemsForAnyValue]).sort(
      (a, b) => positions.get(a)! - positions.get(b)!,
    );
  };
}

/**
 * For each query parameter, header and body field in a mapping's conditions: the accepted values.
 * A regex is listed as its own text, and as example values that match the regex.
 */
function listedValuesOf({ info }: Mapping): [name: string, values: string[]][] {
  const fromExpressions = (kind: 'params' | 'headers'): [string, readonly unknown[]][] =>
    info[kind].expressions
      .filter(({ value, negated }) => value !== undefined && !negated)
      .map(({ name, value, anyOf }) => [`${kind} ${name}`, anyOf ?? [value]]);
  const fromBody = (bodyConditionOf(info)?.fields ?? []).map(
    ({ path, values }): [string, readonly unknown[]] =>
      values.includes(PRESENT) ? ['present keys', [path.text]] : [`body ${path.text}`, values],
  );
  return [...fromExpressions('params'), ...fromExpressions('headers'), ...fromBody].map(
    ([name, values]) => [name, unique([...values, ...examplesOf(values)].map(String))],
  );
}
