const TEMPORARY_KEY = Symbol('request-mapping.scratch');

/** Dictionary mode helps only before V8 13 (Node 24). Later releases are faster without it. */
const IS_DICTIONARY_MODE_FASTER = parseInt(process.versions.v8) < 13;

/**
 * Makes V8 store an object as a hash table ("dictionary mode"), by adding and deleting a property.
 *
 * Express replaces the prototype of each request and response. After that, V8 creates a new hidden
 * class for every added property, which makes property reads slow. A hash table avoids this cost.
 * The object's behaviour does not change.
 */
export function useDictionaryMode(object: object): void {
  if (!IS_DICTIONARY_MODE_FASTER) return;
  Reflect.set(object, TEMPORARY_KEY, true);
  Reflect.deleteProperty(object, TEMPORARY_KEY);
}
