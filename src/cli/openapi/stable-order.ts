import { compareText } from '../../common/text.js';
import type { JsonObject } from '../protocol.js';

/**
 * The parts of a document that Swagger fills in the order in which modules and handlers are
 * declared.
 */
const UNORDERED_SECTIONS = ['paths', 'webhooks', 'components'];
/** How deep keys are sorted: `/users` and then `get`, or `schemas` and then `User`. */
const SORTED_LEVELS = 2;

/**
 * Sorts paths, methods and components by name, so that their order does not depend on the source.
 * Deeper keys keep their order, which has a meaning: generators use the first media type as the
 * default, and list properties as they are declared.
 */
export function inStableOrder(document: JsonObject): JsonObject {
  return Object.fromEntries(
    Object.entries(document).map(([key, value]) => [
      key,
      UNORDERED_SECTIONS.includes(key) ? sortKeys(value, SORTED_LEVELS) : value,
    ]),
  );
}

function sortKeys(value: unknown, levels: number): unknown {
  if (levels === 0 || !isObject(value)) return value;
  const keys = Object.keys(value).sort(compareText);
  return Object.fromEntries(keys.map((key) => [key, sortKeys(value[key], levels - 1)]));
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
