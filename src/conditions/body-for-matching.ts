import { ownField } from '../common/collections.js';
import { parseContentType } from '../media/content-type.js';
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
   * The name of a form field that contains the JSON, as Slack and GitHub send it. Ignored if the
   * body is not a form.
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
  const isBytes = ArrayBuffer.isView(body);
  if (!isBytes && !json && jsonField === undefined) return body;
  const type = parseContentType(request.header('content-type'));
  const isForm = type?.essence === FORM;
  // The body is still bytes if the app uses a raw parser, for example to check a signature.
  if (isBytes && isForm) body = parseOnce(request, body, parseForm);
  else if ((isBytes && type?.isJson) || (json && (isBytes || typeof body === 'string'))) {
    body = parseOnce(request, body, JSON.parse);
  }
  if (jsonField === undefined || !isForm) return body;
  const text = ownField(body, jsonField);
  return typeof text === 'string' ? parseOnce(request, text, JSON.parse) : undefined;
}

function parseOnce(
  request: MappingRequest,
  source: unknown,
  parse: (text: string) => unknown,
): unknown {
  const owner = (request.native as object | undefined) ?? request;
  const known = parsedByRequest.get(owner) ?? new Map<unknown, unknown>();
  parsedByRequest.set(owner, known);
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

/**
 * Parses a URL-encoded form. The list is reversed so that the first value of a repeated field wins.
 */
function parseForm(text: string): object {
  return Object.fromEntries([...new URLSearchParams(text)].reverse());
}
