const MAX_KEY_LENGTH = 512;

const SAMPLING = 13;
const SEEN_ONCE = Symbol('seen once');

/**
 * Remembers what `compute` makes of a text. Clients may choose the keys, so long ones are not kept,
 * and a full cache starts over: real traffic refills it within a few requests. A value is kept from
 * its second use, since keeping those that never recur costs more in garbage collection than parsing.
 */
export function cached<V extends object | null>(
  compute: (key: string) => V,
  maxEntries = 256,
): (key: string) => V {
  const entries = new Map<string, V | typeof SEEN_ONCE>();
  // One request asks for the same value many times, and a long value must be parsed only once.
  let lastKey: string | undefined;
  let lastValue: V;
  let strangers = 0;
  const note = (key: string): void => {
    // Under a flood of new keys, noting a sample of them is enough to find those that recur.
    if (++strangers > maxEntries && strangers % SAMPLING !== 0) return;
    if (entries.size >= maxEntries) entries.clear();
    entries.set(key, SEEN_ONCE);
  };
  return (key) => {
    if (key !== lastKey) {
      const known = entries.get(key);
      lastValue = known === undefined || known === SEEN_ONCE ? compute(key) : known;
      if (known === SEEN_ONCE) entries.set(key, lastValue);
      else if (known === undefined && key.length <= MAX_KEY_LENGTH) note(key);
    }
    // Even for an equal key: the next comparison is then one of pointers.
    lastKey = key;
    return lastValue;
  };
}
