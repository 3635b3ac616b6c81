import { getOrCreate, ownField } from '../common/collections.js';
import { parseContentType } from '../media/content-type.js';
import { nestFormFields, parseForm } from './form-fields.js';
import type { MappingRequest } from './mapping-request.js';

const FORM = 'application/x-www-form-urlencoded';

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
  /** Reads a body of text or bytes as JSON, whatever its Content-Type. Amazon SNS sends JSON as `text/plain`. */
  json?: boolean;
  /**
   * The name of a field that contains the JSON as text: `payload` in the forms of Slack and GitHub,
   * or `Message` in the JSON of Amazon SNS. A JSON body without such a field is matched itself.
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
  const isForm = type?.essence === FORM;
  // The body is still text or bytes if the app uses such a parser, for example to check a signature.
  if (isUnparsed && isForm && !(json && typeof body === 'string'))
    body = parseOnce(request, body, parseForm);
  else if (isUnparsed && (type?.isJson || json || jsonField !== undefined))
    body = parseOnce(request, body, JSON.parse);
  if (jsonField === undefined) return body;
  const text = ownField(body, jsonField);
  const inner = typeof text === 'string' ? parseOnce(request, text, JSON.parse) : undefined;
  // GitHub sends the same event either in a form field, or as the whole JSON body.
  return isForm || (typeof inner === 'object' && inner !== null) ? inner : body;
}

/**
 * Like `bodyForMatching`, for a condition on fields. A form's `leads[0][status]=won` is nested here,
 * because only some parsers do that themselves.
 */
export function fieldsForMatching(request: MappingRequest, options: MatchBodyOptions): unknown {
  const body = bodyForMatching(request, options);
  if (typeof body !== 'object' || body === null || options.jsonField !== undefined) return body;
  if (parseContentType(request.header('content-type'))?.essence !== FORM) return body;
  return getOrCreate(resultsOf(request), body, () => nestFormFields(body));
}

export function isTextOrBytes(body: unknown): boolean {
  return typeof body === 'string' || ArrayBuffer.isView(body);
}

function resultsOf(request: MappingRequest): Map<unknown, unknown> {
  const owner = (request.native as object | undefined) ?? request;
  const known = parsedByRequest.get(owner) ?? new Map<unknown, unknown>();
  parsedByRequest.set(owner, known);
  return known;
}

function parseOnce(
  request: MappingRequest,
  source: unknown,
  parse: (text: string) => unknown,
): unknown {
  const known = resultsOf(request);
  if (known.has(source)) return known.get(source);
  let value: unknown;
  try {
    value = parse(
      typeof source === 'string' ? source : new TextDecoder().decode(source as Uint8Array),
    );
  } catch {
    // A malformed body is the client's mistake. It gives `undefined`, which matches nothing.
  }
  known.set(source, value);
  return value;
}
