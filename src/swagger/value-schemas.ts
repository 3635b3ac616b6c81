import { type BodyValue, PRESENT } from '../conditions/body-condition.js';
import type { Schema } from './openapi-types.js';

const VALUE_KEYWORDS = ['enum', 'pattern', 'anyOf', 'allOf', 'not'];

/**
 * Separates the keywords that limit a parameter's values, such as `enum`, from the rest of its
 * schema.
 */
export function splitValueLimits(schema: Schema): { limits: Schema; rest: Schema } {
  const entries = Object.entries(schema);
  return {
    limits: Object.fromEntries(entries.filter(([key]) => VALUE_KEYWORDS.includes(key))),
    rest: Object.fromEntries(entries.filter(([key]) => !VALUE_KEYWORDS.includes(key))),
  };
}

/**
 * The schema for an input that must match one of these values: an `enum`, a `pattern`, or either.
 */
export function valuesSchema(values: readonly BodyValue[]): Schema {
  if (values.includes(PRESENT)) return {};
  const regexes = values.filter((value) => value instanceof RegExp);
  const literals = values.filter((value) => !(value instanceof RegExp));
  if (regexes.length === 0) return { enum: literals };
  // Omit `pattern` for a regex with flags, such as `/a/i`, because JSON Schema has no flags.
  const hasFlags = regexes.some(({ flags }) => /[ims]/.test(flags));
  const pattern = regexes.map(({ source }) => source).join('|');
  const text = { type: 'string', ...(!hasFlags && { pattern }) };
  return literals.length > 0 ? { anyOf: [{ enum: literals }, text] } : text;
}

/** A schema that requires all of the given schemas. */
export function allOf(schemas: readonly Schema[]): Schema {
  const parts = schemas.filter((schema) => Object.keys(schema).length > 0);
  return parts.length > 1 ? { allOf: parts } : (parts[0] ?? {});
}
