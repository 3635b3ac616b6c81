const TEMPORARY_KEY = Symbol('request-mapping.scratch');

/** Node 24 and later share the shapes, and are slower with a hash table. */
const IS_DICTIONARY_MODE_FASTER = parseInt(process.versions.v8) < 13;

/**
 * Express swaps the prototype of each request and response. From then on, V8 makes a new hidden
 * class for every property that they get, and each later read misses its cache. Deleting a property
 * makes the object a hash table, which has no such cost. No program can see the difference.
 */
export function useDictionaryMode(object: object): void {
  if (!IS_DICTIONARY_MODE_FASTER) return;
  Reflect.set(object, TEMPORARY_KEY, true);
  Reflect.deleteProperty(object, TEMPORARY_KEY);
}
