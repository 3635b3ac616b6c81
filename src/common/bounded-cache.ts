const MAX_KEY_LENGTH = 512;

const FLOOD_SAMPLE_INTERVAL = 13;
const SEEN_ONCE = Symbol('seen once');

/**
 * Wraps `compute` in a cache. The size is limited, because the keys may come from clients. Long
 * keys are not cached. A full cache is emptied, and normal traffic soon refills it.
 *
 * A value is stored only when its key is used a second time. Storing values that are never used
 * again costs more in garbage collection than computing them does.
 */
export function cached<V extends object | null>(
  compute: (key: string) => V,
  maxEntries = 256,
): (key: string) => V {
  const entries = new Map<string, V | typeof SEEN_ONCE>();
  // The last result is always kept, so that one request parses even a very long header only once.
  let lastKey: string | undefined;
  let lastValue: V;
  let newKeyCount = 0;
  const markAsSeen = (key: string): void => {
    // After many new keys, record only every 13th, so that a flood of unique keys rarely empties
    // the cache. A frequent key is still recorded soon.
    if (++newKeyCount > maxEntries && newKeyCount % FLOOD_SAMPLE_INTERVAL !== 0) return;
    if (entries.size >= maxEntries) entries.clear();
    entries.set(key, SEEN_ONCE);
  };
  return (key) => {
    if (key !== lastKey) {
      const known = entries.get(key);
      lastValue = known === undefined || known === SEEN_ONCE ? compute(key) : known;
      if (known === SEEN_ONCE) entries.set(key, lastValue);
      else if (known === undefined && key.length <= MAX_KEY_LENGTH) markAsSeen(key);
    }
    // Store the key even if it is equal, so that V8 can compare the next key by pointer.
    lastKey = key;
    return lastValue;
  };
}
