const SCRATCH = Symbol('request-mapping.scratch');

/** Node 24 and later share the shapes, and are slower with a hash table. */
const HAS_SHAPE_CHURN = parseInt(process.versions.v8) < 13;

/**
 * Express swaps the prototype of each request and response. From then on, V8 makes a new hidden
 * class for every property that they get, and each later read misses its cache. Deleting a property
 * makes the object a hash table, which has no such cost. No program can see the difference.
 */
export function useDictionaryMode(object: object): void {
  if (!HAS_SHAPE_CHURN) return;
  Reflect.set(object, SCRATCH, true);
  Reflect.deleteProperty(object, SCRATCH);
}
