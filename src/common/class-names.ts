/** Nest's `mixin()` renames a class to 21 random hex digits, which change on every run. */
const RANDOM_NAME = /^[0-9a-f]{21}$/;
const NAME_IN_SOURCE = /^class\s+(?!extends\b)([\p{ID_Continue}$]+)/u;

/** The name that a class or function has in its source code, or `''` if it is anonymous. */
export function declaredNameOf(type: Function): string {
  if (!RANDOM_NAME.test(type.name)) return type.name;
  return NAME_IN_SOURCE.exec(Function.prototype.toString.call(type))?.[1] ?? '';
}

/**
 * A class name that is the same on every run. An anonymous class gets the name of its base class.
 */
export function stableNameOf(type: Function): string {
  const base: unknown = Object.getPrototypeOf(type);
  return declaredNameOf(type) || (typeof base === 'function' ? stableNameOf(base) : '');
}
