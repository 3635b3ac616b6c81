import { compareText } from '../../common/text.js';
import type { JsonObject } from '../protocol.js';

/**
 * The parts of a document that Swagger fills in the order in which modules and handlers are
 * declared.
 */
const UNORDERED_SECTIONS = ['paths', 'webhooks', 'components'];
/**
 * The number of key levels to sort in each section: `/users` and then `get`, or `schemas` and then
 * `User`.
 */
const SORTED_LEVELS = 2;

/**
 * Sorts paths, methods and components by name, so that moving a handler in the source does not
 * change the document. Deeper keys keep their order, because client generators use the first media
 * type as the default, and list properties in the document's order.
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
