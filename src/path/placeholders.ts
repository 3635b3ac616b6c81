import { MappingSyntaxError } from '../common/errors.js';
import { findClosingBrace } from './parse-pattern.js';

/**
 * The values for `${key}` placeholders in paths: an object, or a function that looks up a key.
 *
 * @example
 * ```ts
 * RequestMappingModule.forRoot({ placeholders: { 'api.root': '/api' } });
 * ```
 */
export type Placeholders = Record<string, string> | ((key: string) => string | undefined);

/**
 * Replaces `${key}` and `${key:default}` in a path. Values and defaults may contain placeholders
 * too.
 *
 * @param enclosing The keys that are being replaced already, to detect a cycle.
 */
export function replacePlaceholders(
  text: string,
  placeholders: Placeholders = {},
  enclosing: readonly string[] = [],
): string {
  const open = text.indexOf('${');
  if (open < 0) return text;
  const close = findClosingBrace(text, open + 1);
  if (close < 0) {
    throw new MappingSyntaxError(`path "${text}" has a "\${" that is never closed. Add its "}".`);
  }
  const [key = '', ...fallback] = text.slice(open + 2, close).split(':');
  if (enclosing.includes(key)) {
    throw new MappingSyntaxError(
      `the placeholder "${key}" refers to itself. Remove "\${${key}}" from its value, and from the placeholders that the value uses.`,
    );
  }
  const value = lookUp(placeholders, key) ?? (fallback.length > 0 ? fallback.join(':') : undefined);
  if (value === undefined) {
    throw new MappingSyntaxError(
      `path "${text}" has the unknown placeholder "${key}". Add it to the placeholders option, or give it a default: "\${${key}:default}".`,
    );
  }
  return (
    text.slice(0, open) +
    replacePlaceholders(value, placeholders, [...enclosing, key]) +
    replacePlaceholders(text.slice(close + 1), placeholders, enclosing)
  );
}

function lookUp(placeholders: Placeholders, key: string): string | undefined {
  // A configuration service may also return a number, or null for a missing key.
  let value: string | number | null | undefined;
  if (typeof placeholders === 'function') value = placeholders(key);
  else if (Object.hasOwn(placeholders, key)) value = placeholders[key];
  return value?.toString();
}
