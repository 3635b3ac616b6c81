/** The key of a private field, by the description of its symbol. */
export function symbolOf(target: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(target).find((key) => key.description === description);
}

export function privateField<T>(target: object, description: string): T | undefined {
  const key = symbolOf(target, description);
  return key && (Reflect.get(target, key) as T);
}
