/** One value, or a list of them. */
export type OneOrMany<T> = T | readonly T[];

export function toList<T>(value: OneOrMany<T> | undefined): T[] {
  if (value === undefined) return [];
  return Array.isArray(value) ? (value as readonly T[]).slice() : [value as T];
}

export function unique<T>(items: Iterable<T>): T[] {
  return [...new Set(items)];
}

/** Keeps the first item of each key. */
export function uniqueBy<T>(items: readonly T[], keyOf: (item: T) => unknown): T[] {
  if (items.length < 2) return items.slice();
  const seen = new Set<unknown>();
  return items.filter((item) => isFirstTime(seen, keyOf(item)));
}

/** Adds `key` to `seen`, and returns whether it was new. */
export function isFirstTime<T>(seen: Set<T>, key: T): boolean {
  const isNew = !seen.has(key);
  seen.add(key);
  return isNew;
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, [T, ...T[]]> {
  const groups = new Map<K, [T, ...T[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function getOrCreate<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

/**
 * Yields the Cartesian product: `[[a, b], [1, 2]]` gives `[a, 1]`, `[a, 2]`, `[b, 1]`, `[b, 2]`.
 */
export function* combinations<T>(lists: readonly (readonly T[])[]): Generator<T[]> {
  if (lists.some((list) => list.length === 0)) return;
  const positions = lists.map(() => 0);
  for (let listToAdvance = 0; listToAdvance >= 0;) {
    yield lists.map((list, index) => list[positions[index]!]!);
    listToAdvance = lists.length - 1;
    while (listToAdvance >= 0 && ++positions[listToAdvance]! === lists[listToAdvance]!.length) {
      positions[listToAdvance--] = 0;
    }
  }
}

/**
 * A stable sort in place. Unlike with `Array.sort`, the result is well defined even when `compare`
 * is only a partial order.
 */
export function insertionSort<T>(items: T[], compare: (a: T, b: T) => number): T[] {
  for (let next = 1; next < items.length; next++) {
    const item = items[next]!;
    let at = next;
    for (; at > 0 && compare(item, items[at - 1]!) < 0; at--) items[at] = items[at - 1]!;
    items[at] = item;
  }
  return items;
}

/** Reads an own property. Inherited properties are ignored, since a client may choose the name. */
export function ownField(value: unknown, name: string): unknown {
  const hasField = typeof value === 'object' && value !== null && Object.hasOwn(value, name);
  return hasField ? (value as Record<string, unknown>)[name] : undefined;
}
