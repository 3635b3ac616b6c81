import { isRecord } from '../../common/value-validators.js';
import type { MediaType } from '../../media/media-type.js';
import type { NativeResponse } from './response-headers.js';

type Stringify = (value: unknown) => string | undefined;

/** The parts of an Express response and of a Fastify reply that decide how JSON is written. */
interface JsonSettings {
  readonly app?: { get?(setting: string): unknown };
  getSerializationFunction?(status: string): Stringify | Record<string, Stringify> | undefined;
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
  response: NativeResponse,
): unknown {
  const stringify = findBypassedStringifier(type, isSentAsJson, response);
  return stringify ? keepJsonFields(JSON.parse(stringify(value) ?? 'null'), value) : value;
}

/**
 * Returns the function with which the app writes JSON: Fastify's response schema serializer, or
 * `JSON.stringify` with Express's `json replacer`. Returns `undefined` if the app has neither, or
 * if the adapter will apply the function to this response anyway.
 */
function findBypassedStringifier(
  type: MediaType,
  isSentAsJson: boolean,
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
  return isAppliedByFastify ? undefined : (schema['application/json'] ?? schema['*/*']);
}

/**
 * Returns `original` without the fields that are missing from `json`, its serialized and re-parsed
 * form. A value that serializing has changed is taken from `json`. Other values keep their class,
 * so a function in the `writers` option still gets a `Date` as a `Date`.
 */
function keepJsonFields(json: unknown, original: unknown): unknown {
  const { toJSON } = Object(original) as { toJSON?: () => unknown };
  const source = typeof toJSON === 'function' ? toJSON.call(original) : original;
  const restricted = restrictFields(json, source);
  return restricted === source ? original : restricted;
}

function restrictFields(json: unknown, source: unknown): unknown {
  if (Array.isArray(json) && Array.isArray(source)) {
    const items = json.map((item, index) => keepJsonFields(item, source[index]));
    const isSame = items.length === source.length && items.every((it, at) => it === source[at]);
    return isSame ? source : items;
  }
  if (!isRecord(json) || !isRecord(source)) return json;
  const entries = Object.entries(json).map(
    ([key, field]) => [key, keepJsonFields(field, source[key])] as const,
  );
  const isSame =
    entries.every(([key, field]) => field === source[key]) &&
    Object.keys(source).every((key) => Object.hasOwn(json, key) || source[key] === undefined);
  return isSame ? source : Object.fromEntries(entries);
}
