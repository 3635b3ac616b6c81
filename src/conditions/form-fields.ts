import { getOrCreate } from '../common/collections.js';

/**
 * A form key with brackets, such as `leads[0][status]` or `tags[]`. At most 32 levels are allowed,
 * so that a client cannot create very deep objects.
 */
const NESTED_KEY = /^([^[\]]+)((?:\[[^[\]]*\]){1,32})$/;

type Fields = Record<string, unknown>;

/**
 * Parses a URL-encoded form. A repeated field gives an array, as with the adapters' own parsers.
 */
export function parseForm(text: string): object {
  const fields = new Map<string, string[]>();
  for (const [name, value] of new URLSearchParams(text))
    getOrCreate(fields, name, () => []).push(value);
  return Object.fromEntries(
    [...fields].map(([name, values]) => [name, values.length > 1 ? values : values[0]]),
  );
}

/**
 * Returns a copy of a parsed form with nested objects added: for the field `a[0][b]=x`, the copy
 * also has `{ a: { 0: { b: 'x' } } }`. The original form is not changed, since the handler gets it.
 */
export function nestFormFields(form: object): object {
  const root = Object.assign(Object.create(null) as Fields, form);
  const createdObjects = new Set<unknown>();
  const setNestedField = (names: readonly string[], value: unknown): void => {
    let parent = root;
    for (const name of names.slice(0, -1)) {
      // Create objects without a prototype, so that a `__proto__` key cannot pollute prototypes.
      if (parent[name] === undefined) createdObjects.add((parent[name] = Object.create(null)));
      if (!createdObjects.has(parent[name])) return;
      parent = parent[name] as Fields;
    }
    parent[names.at(-1)!] ??= value;
  };
  for (const [key, value] of Object.entries(form)) {
    const [, first, brackets] = NESTED_KEY.exec(key) ?? [];
    if (!first || !brackets) continue;
    const names = [first, ...brackets.slice(1, -1).split('][')];
    const listAt = names.indexOf('');
    if (listAt < 0) setNestedField(names, value);
    // `tags[]=a&tags[]=b` means `tags[0]=a&tags[1]=b`.
    else
      [value]
        .flat()
        .forEach((each, index) => setNestedField(names.with(listAt, String(index)), each));
  }
  return root;
}
