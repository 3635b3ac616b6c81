type Method = (...args: any[]) => any;

/**
 * Replaces a method on one object, leaving its class alone.
 *
 * @param wrap Gets the original, bound to the object.
 * @returns a function that puts the original back.
 */
export function shadow<T extends object, K extends keyof T>(
  target: T,
  name: K,
  wrap: (original: Method) => Method,
): () => void {
  const original = target[name];
  if (typeof original !== 'function') return () => undefined;
  const wasOwn = Object.hasOwn(target, name);
  target[name] = wrap((original as Method).bind(target)) as T[K];
  return () => {
    if (wasOwn) target[name] = original;
    else deleteKeepingShape(target, name);
  };
}

/**
 * Deleting a property makes V8 keep the object as a hash table, and Nest reads its adapter many times
 * in each request. V8 gives an object a shape again when it walks it as a prototype.
 */
function deleteKeepingShape<T extends object>(object: T, name: keyof T): void {
  delete object[name];
  for (const _key in Object.create(object)) break;
}
