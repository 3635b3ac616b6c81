import { isPromise } from 'node:util/types';
import { isRecord } from '../../common/value-validators.js';
import type { MediaType } from '../../media/media-type.js';
import { isJsonLines } from './item-formats.js';
import type { NativeResponse } from './response-headers.js';
import { isBytes } from './result-kinds.js';
import { type ApplySchema, findRowSchema } from './row-schema.js';
import { JSON_TYPE, type ResultContext } from './serializer.js';

/** Matches a type that ends in `+json`, except `application/problem+json`. */
const JSON_SUFFIX_TYPE = /(?<!\/problem)\+json$/;

type Stringify = (value: unknown) => string | undefined;

/** The parts of an Express response and of a Fastify reply that decide how JSON is written. */
interface JsonSettings {
  readonly app?: { get?(setting: string): unknown };
  getSerializationFunction?(status: string): Stringify | Record<string, Stringify> | undefined;
}

/**
 * Whether the handler's `produces` includes JSON. The fields that the app hides from JSON, such as
 * `passwordHash`, are removed from other formats only for such a handler. For a handler that
 * produces only CSV, a Fastify response schema describes the CSV text, not the rows.
 */
export function producesJson({ mapping }: ResultContext): boolean {
  return mapping.info.produces.producibleTypes.some(
    (type) => type.isJson || type.includes(JSON_TYPE),
  );
}

/**
 * Removes the fields that the adapter would leave out of an `application/json` response. Apps hide
 * fields such as `passwordHash` with Fastify's response schema or Express's `json replacer`, and a
 * client must not get those fields by asking for `text/csv` instead.
 *
 * @param isSentAsJson Whether the adapter itself will turn the value into JSON.
 */
export function withoutHiddenFields(
  value: unknown,
  type: MediaType,
  isSentAsJson: boolean,
  context: ResultContext,
  response: NativeResponse,
): unknown {
  const stringify = findBypassedStringifier(type, isSentAsJson, context, response);
  if (!stringify) return value;
  const keepsBigInts = !isSentAsJson && 'getSerializationFunction' in response;
  return keepJsonFields(toJsonValue(stringify, value), value, keepsBigInts);
}

/**
 * Returns a function that removes the hidden fields from one row of a stream, or `undefined` if the
 * app hides no fields. The function returns text and bytes unchanged.
 *
 * @param type The response's type. Without a type, rows are sent as lines of JSON.
 * @param onUnusableSchema Called for each row that Fastify's response schema does not describe.
 */
export function createRowFilter(
  type: MediaType | undefined,
  context: ResultContext,
  response: NativeResponse & JsonSettings,
  onUnusableSchema: () => void,
): ((row: unknown) => unknown) | undefined {
  if (type && !type.isJson && !isJsonLines(type) && !producesJson(context)) return undefined;
  const stringify = findBypassedStringifier(type ?? JSON_TYPE, false, context, response);
  if (!stringify) return undefined;
  const toJson: ApplySchema = (value) => toJsonValue(stringify, value);
  let rowSchema: ApplySchema | undefined;
  return function filter(row): unknown {
    if (typeof row !== 'object' || row === null || isBytes(row)) return row;
    // If the row is a promise, filter its value. A synchronous generator may yield promises, and a
    // function in the `writers` option gets them unresolved.
    if (isPromise(row)) return row.then(filter);
    if (!response.getSerializationFunction) return keepJsonFields(toJson(row), row, false);
    rowSchema ??= findRowSchema(toJson, row, response);
    if (rowSchema) return keepJsonFields(rowSchema(row), row, true);
    onUnusableSchema();
    return row;
  };
}

function toJsonValue(stringify: Stringify, value: unknown): unknown {
  return JSON.parse(stringify(value) ?? 'null');
}

/**
 * Returns the function with which the app writes JSON: Fastify's response schema serializer, or
 * `JSON.stringify` with Express's `json replacer`. Returns `undefined` if the app has neither, or
 * if the adapter will apply the function to this response anyway.
 */
function findBypassedStringifier(
  type: MediaType,
  isSentAsJson: boolean,
  context: ResultContext,
  response: NativeResponse & JsonSettings,
): Stringify | undefined {
  // Only a Fastify reply has `getSerializationFunction`, so this branch is for Express.
  if (!response.getSerializationFunction) {
    const replacer = isSentAsJson ? undefined : response.app?.get?.('json replacer');
    return replacer ? (value) => JSON.stringify(value, replacer as string[]) : undefined;
  }
  const status = String(response.statusCode);
  const schema =
    response.getSerializationFunction(status) ??
    response.getSerializationFunction(`${status[0]}xx`) ??
    response.getSerializationFunction('default');
  if (typeof schema !== 'object') return isSentAsJson ? undefined : schema;
  const isAppliedByFastify = isSentAsJson && (type.essence in schema || '*/*' in schema);
  return isAppliedByFastify ? undefined : pickJsonSchema(schema, type, context);
}

/**
 * Picks the JSON serializer for the result, if the Fastify response schema has a separate entry for
 * each media type.
 */
function pickJsonSchema(
  content: Record<string, Stringify>,
  type: MediaType,
  { mapping }: ResultContext,
): Stringify | undefined {
  const names = [...(type.isJson ? [type.essence] : []), 'application/json', '*/*'];
  names.push(
    ...mapping.info.produces.producibleTypes.flatMap((each) => (each.isJson ? each.essence : [])),
  );
  // For a response such as CSV, also try the schemas of types such as
  // `application/vnd.acme.v1+json`, which `produces` does not list. Do not try them for a JSON
  // response, which may belong to another API version.
  if (!type.isJson)
    names.push(...Object.keys(content).filter((name) => JSON_SUFFIX_TYPE.test(name)));
  return names.map((name) => content[name]).find(Boolean);
}

/**
 * Returns `original` without the fields that are missing from `json`, its serialized and re-parsed
 * form. A value that serializing has changed is taken from `json`. Other values keep their class,
 * so a function in the `writers` option still gets a `Date` as a `Date`.
 *
 * @param keepsBigInts Whether to keep a BigInt that was written as a number, which `JSON.parse` may
 * have rounded. Fastify's schema writes all its digits, but Express's replacer has to convert it.
 */
function keepJsonFields(json: unknown, original: unknown, keepsBigInts: boolean): unknown {
  const { toJSON } = Object(original) as { toJSON?: () => unknown };
  const source = typeof toJSON === 'function' ? toJSON.call(original) : original;
  const restricted = restrictFields(json, source, keepsBigInts);
  if (restricted !== source) return restricted;
  return source === original || !hasOtherFields(original as object, source) ? original : source;
}

/**
 * Whether an object has fields that the result of its `toJSON()` leaves out or changes. A writer
 * that got the object itself would see those fields, such as an entity's `passwordHash`.
 */
function hasOtherFields(original: object, converted: unknown): boolean {
  if (isBytes(original)) return false;
  const visible = Object(converted) as Record<string, unknown>;
  return Object.entries(original).some(([key, field]) => field !== visible[key]);
}

function restrictFields(json: unknown, source: unknown, keepsBigInts: boolean): unknown {
  if (keepsBigInts && typeof source === 'bigint' && json === Number(source)) return source;
  if (Array.isArray(json) && Array.isArray(source)) {
    const items = json.map((item, index) => keepJsonFields(item, source[index], keepsBigInts));
    const isSame = items.length === source.length && items.every((it, at) => it === source[at]);
    return isSame ? source : items;
  }
  if (!isRecord(json) || !isRecord(source)) return json;
  const entries = Object.entries(json).map(
    ([key, field]) => [key, keepJsonFields(field, source[key], keepsBigInts)] as const,
  );
  const isSame =
    entries.every(([key, field]) => field === source[key]) &&
    Object.keys(source).every((key) => Object.hasOwn(json, key) || source[key] === undefined);
  return isSame ? source : Object.fromEntries(entries);
}
