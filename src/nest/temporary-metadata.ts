/** One metadata entry of a class or a function. */
export type MetadataEntry = readonly [target: object, key: string, value: unknown];

/**
 * Sets the entries, calls `read`, and restores the earlier values before it returns.
 *
 * Controller classes are shared by the whole process: by guards, and by other apps. `read` must be
 * synchronous, so that no other code can run while the entries are set.
 */
export function withTemporaryMetadata<T>(entries: readonly MetadataEntry[], read: () => T): T {
  const previousEntries = entries.map(([target, key, value]): MetadataEntry => {
    const previousValue: unknown = Reflect.getOwnMetadata(key, target);
    Reflect.defineMetadata(key, value, target);
    return [target, key, previousValue];
  });
  try {
    return read();
  } finally {
    for (const [target, key, value] of previousEntries.reverse()) {
      if (value === undefined) Reflect.deleteMetadata(key, target);
      else Reflect.defineMetadata(key, value, target);
    }
  }
}
