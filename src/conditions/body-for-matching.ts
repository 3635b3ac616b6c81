import { getOrCreate } from '../common/collections.js';
import { parseContentType } from '../media/content-type.js';
import { BodyFieldPath } from './body-field-path.js';
import { nestFormFields, parseForm } from './form-fields.js';
import type { MappingRequest } from './mapping-request.js';

const FORM_MEDIA_TYPE = 'application/x-www-form-urlencoded';

/**
 * The options of `@MatchBody`, for clients that do not send JSON as `application/json`. They affect
 * only the matching: the value of `@Body()` stays the same.
 *
 * @example
 * ```ts
 * @MatchBody({ type: 'block_actions' }, { jsonField: 'payload' })
 * ```
 */
export interface MatchBodyOptions {
  /**
   * Reads a body of text or bytes as JSON, whatever its Content-Type. Amazon SNS sends JSON as
   * `text/plain`.
   */
  json?: boolean;
  /**
   * The name of a field that contains the JSON as text: `payload` in the forms of Slack and GitHub,
   * or `Message` in the JSON of Amazon SNS. If a JSON body has no such field, the condition tests
   * the whole body.
   */
  jsonField?: string;
}

/** The parsed bodies of each request, so that several conditions parse the same text only once. */
const parsedByRequest = new WeakMap<object, Map<unknown, unknown>>();

/**
 * The body that a `@MatchBody` condition tests. Returns `undefined` if there is no body, or if its
 * JSON is malformed.
 */
export function bodyForMatching(
  request: MappingRequest,
  { json, jsonField }: MatchBodyOptions,
): unknown {
  let { body } = request;
  const isUnparsed = isTextOrBytes(body);
  if (!isUnparsed && jsonField === undefined) return body;
  const type = parseContentType(request.header('content-type'));
  const isForm = type?.essence === FORM_MEDIA_TYPE;
  // Parse a body that the app's parser has left as text or bytes, for example to check a signature.
  if (isUnparsed && isForm && !(json && typeof body === 'string'))
    body = parseOnce(request, body, parseForm);
  else if (isUnparsed && (type?.isJson || json || jsonField !== undefined))
    body = parseOnce(request, body, JSON.parse);
  if (jsonField === undefined) return body;
  const text = valueAt(jsonField, body);
  const embeddedJson = typeof text === 'string' ? parseOnce(request, text, JSON.parse) : undefined;
  // Fall back to the whole JSON body if the field is missing. GitHub sends the same event either in
  // a form field, or as the whole JSON body.
  return isForm || (typeof embeddedJson === 'object' && embeddedJson !== null)
    ? embeddedJson
    : body;
}

/**
 * Like `bodyForMatching`, but also turns form keys such as `leads[0][status]` into nested objects,
 * because only some body parsers do so.
 */
export function fieldsForMatching(request: MappingRequest, options: MatchBodyOptions): unknown {
  const body = bodyForMatching(request, options);
  if (typeof body !== 'object' || body === null || options.jsonField !== undefined) return body;
  if (parseContentType(request.header('content-type'))?.essence !== FORM_MEDIA_TYPE) return body;
  return getOrCreate(parseCacheOf(request), body, () => nestFormFields(body));
}

export function isTextOrBytes(body: unknown): boolean {
  return typeof body === 'string' || ArrayBuffer.isView(body);
}

function parseCacheOf(request: MappingRequest): Map<unknown, unknown> {
  const owner = (request.native as object | undefined) ?? request;
  const cache = parsedByRequest.get(owner) ?? new Map<unknown, unknown>();
  parsedByRequest.set(owner, cache);
  return cache;
}

function parseOnce(
  request: MappingRequest,
  source: unknown,
  parse: (text: string) => unknown,
): unknown {
  const cache = parseCacheOf(request);
  if (cache.has(source)) return cache.get(source);
  let value: unknown;
  try {
    value = parse(
      typeof source === 'string' ? source : new TextDecoder().decode(source as Uint8Array),
    );
  } catch {
    // A malformed body is the client's mistake. It gives `undefined`, which matches nothing.
  }
  cache.set(source, value);
  return value;
}

const pathsByText = new Map<string, BodyFieldPath>();

/** The first value at a field path, such as `payload` or `data.payload`. */
function valueAt(pathText: string, body: unknown): unknown {
  let value: unknown;
  const path = getOrCreate(pathsByText, pathText, () => new BodyFieldPath(pathText));
  path.some(body, (found) => {
    value = found;
    return true;
  });
  return value;
}
