/**
 * Finds an object's own symbol key by its description. Fastify keeps private fields under such
 * keys.
 */
export function symbolOf(target: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(target).find((key) => key.description === description);
}

/** Reads the field whose key is a symbol with this description. */
export function privateField<T>(target: object, description: string): T | undefined {
  const key = symbolOf(target, description);
  return key && (Reflect.get(target, key) as T);
}
