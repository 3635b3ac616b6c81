import { INTERNALS, PATCHES } from './patches.js';
import { unsupportedNest } from './supported-nest-version.js';

type Method = (...args: any[]) => any;
type Methods = Record<string, Method | undefined>;

/** The last part of a patch's name: `reply` for `adapter.reply`. */
const propertyNameOf = (name: string): string => name.slice(name.indexOf('.') + 1);

/**
 * Throws an "unsupported Nest release" error if `isTrue` is falsy. `name` is the key of the checked
 * assumption in `INTERNALS`.
 */
export function assume(name: keyof typeof INTERNALS, isTrue: unknown): asserts isTrue {
  if (!isTrue)
    throw unsupportedNest(`${name} has changed (the module assumes: ${INTERNALS[name]})`);
}

/**
 * Wraps a method on one object, and leaves its class unchanged.
 *
 * @param wrap Gets the original method, bound to the object, and returns its replacement.
 * @param key The method's real name, where `name` has a placeholder such as `<verb>`.
 */
export function patch(
  name: keyof typeof PATCHES,
  target: object,
  wrap: (original: Method) => Method,
  key: string = propertyNameOf(name),
): void {
  const methods = target as Methods;
  const original = methods[key];
  if (typeof original === 'function') methods[key] = wrap(original.bind(target));
  else if (!('isOptional' in PATCHES[name]))
    throw unsupportedNest(`${name} is missing (the module assumes: ${PATCHES[name].assumes})`);
}

/**
 * Like `patch`, but returns a function that undoes the patch. Undoing works even if other code has
 * wrapped the method again in the meantime.
 */
export function patchTemporarily(
  name: keyof typeof PATCHES,
  target: object,
  wrap: (original: Method) => Method,
  key: string = propertyNameOf(name),
): () => void {
  const methods = target as Methods;
  const original = methods[key];
  const wasOwn = Object.hasOwn(target, key);
  let isActive = true;
  let wrapper: Method | undefined;
  const wrapWhileActive = (bound: Method): Method => {
    const wrapped = wrap(bound);
    return (wrapper = (...args) => (isActive ? wrapped : bound)(...args));
  };
  patch(name, target, wrapWhileActive, key);
  return () => {
    isActive = false;
    if (!wrapper || methods[key] !== wrapper) return;
    if (wasOwn) methods[key] = original;
    else deleteKeepingHiddenClass(target, key);
  };
}

/** Calls `listener` after each write to an accessor property that the object inherits. */
export function watchSetter(
  name: 'host.httpAdapter',
  target: object,
  listener: (value: any) => void,
): void {
  const key = propertyNameOf(name);
  const inherited = Object.getPrototypeOf(target) as object;
  assume(name, key in inherited);
  Object.defineProperty(target, key, {
    configurable: true,
    get: (): unknown => Reflect.get(inherited, key, target),
    set(value: unknown) {
      Reflect.set(inherited, key, value, target);
      listener(value);
    },
  });
}

/**
 * Deletes a property without slowing the object down. After a `delete`, V8 stores the object as a
 * hash table, and Nest reads its adapter many times in each request. A `for...in` loop over a child
 * object makes V8 give the object a hidden class again.
 */
function deleteKeepingHiddenClass(object: object, key: string): void {
  Reflect.deleteProperty(object, key);
  for (const _key in Object.create(object)) break;
}
