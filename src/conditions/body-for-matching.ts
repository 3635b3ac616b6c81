import { ownField } from '../common/collections.js';
import { parseContentType } from '../media/content-type.js';
import type { MappingRequest } from './mapping-request.js';

const FORM = 'application/x-www-form-urlencoded';

/**
 * The options of `@MatchBody`, for senders that do not send plain JSON. They change only what the
 * condition sees. `@Body()` gets what it would get without them.
 *
 * @example
 * ```ts
 * @MatchBody({ type: 'block_actions' }, { jsonField: 'payload' })
 * ```
 */
export interface MatchBodyOptions {
  /** Reads a body of text or bytes as JSON, whatever its Content-Type. Amazon SNS sends JSON as `text/plain`. */
  json?: boolean;
  /** Reads the JSON in this field of a form, as Slack and GitHub send it. A body that is no form is read as usual. */
  jsonField?: string;
}

/** What the conditions of one request have parsed, so that each text is parsed only once. */
const parsedByRequest = new WeakMap<object, Map<unknown, unknown>>();

/** The body as a condition sees it. `undefined` if there is none, or if it is not the JSON that it should be. */
export function bodyForMatching(
  request: MappingRequest,
  { json, jsonField }: MatchBodyOptions,
): unknown {
  let { body } = request;
  const isBytes = ArrayBuffer.isView(body);
  if (!isBytes && !json && jsonField === undefined) return body;
  const type = parseContentType(request.header('content-type'));
  const isForm = type?.essence === FORM;
  // A raw parser has left bytes, so that the app can check a signature.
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
    // The client chooses the body, so a malformed one only fails to match.
  }
  known.set(source, value);
  return value;
}

function parseForm(text: string): object {
  return Object.fromEntries([...new URLSearchParams(text)].reverse());
}
