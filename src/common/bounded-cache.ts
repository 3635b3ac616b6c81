const MAX_ENTRIES = 256;
const MAX_KEY_LENGTH = 512;

/**
 * Remembers what `compute` makes of a header value. Clients choose the keys, so long ones are
 * not kept, and a full cache starts over: real traffic refills it within a few requests.
 */
export function cached<V extends object | null>(compute: (key: string) => V): (key: string) => V {
  const entries = new Map<string, V>();
  // One request asks for the same value many times, and a long value must be parsed only once.
  let lastKey: string | undefined;
  let lastValue: V;
  return (key) => {
    if (key === lastKey) return lastValue;
    let value = entries.get(key);
    if (value === undefined) {
      value = compute(key);
      if (entries.size >= MAX_ENTRIES) entries.clear();
      if (key.length <= MAX_KEY_LENGTH) entries.set(key, value);
    }
    lastKey = key;
    lastValue = value;
    return value;
  };
}
