import { hasStreamingHandler } from '../http/response/handler-context.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import {
  isBytes,
  isNodeStream,
  isStreamedResult,
  type StreamedResult,
  streamOf,
} from '../http/response/result-kinds.js';
import { recordDroppedEnvelope } from '../http/response/row-schema.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';

/**
 * Returns the stream from an envelope such as `{ data: stream }`, which an interceptor has put
 * around a handler's stream. As JSON, the envelope would be `{"data":{}}`. Nest 12.7 unwraps such
 * an envelope itself, but Nest 11 and 12.0 do not.
 *
 * Throws if the stream is nested in any other way. A result with no stream is returned unchanged.
 */
export function unwrapEnvelope(
  result: unknown,
  handler: HandlerReference,
  response: NativeResponse,
): unknown {
  if (!hasStreamingHandler(response) || isStreamedResult(result)) return result;
  for (const [key, field] of isPlainObject(result) ? Object.entries(result) : []) {
    if (!isUnreadStream(field)) continue;
    recordDroppedEnvelope(response, [result as object, key]);
    return field;
  }
  if (!containsUnreadStream(result)) return result;
  throw new TypeError(
    `${handlerNameOf(handler)} returned a stream, which an interceptor has nested in an object or array that cannot be streamed. Make the interceptor return a stream unchanged, or as a property of a plain object such as { data: stream }. Or return an array from the handler.`,
  );
}

/** Searches the values that `JSON.stringify` would visit, except the results of `toJSON()`. */
function containsUnreadStream(result: unknown): boolean {
  // A Set also iterates over the values that are added during the loop, and visits a cycle once.
  const values = new Set([result]);
  for (const value of values) {
    if (isUnreadStream(value)) return true;
    if (!isObject(value) || isStreamedResult(value) || isBytes(value)) continue;
    if (value !== result && 'toJSON' in value) continue;
    for (const field of Object.values(value)) if (isObject(field)) values.add(field);
  }
  return false;
}

/**
 * Whether a value is a stream that no interceptor has read to build its own result. A generator
 * does not show whether it was read, so it counts as unread. So does a failed stream, whose error
 * must be reported.
 */
function isUnreadStream(value: unknown): value is StreamedResult {
  if (!isStreamedResult(value)) return false;
  if ((value as Partial<Response>).bodyUsed) return false;
  const stream = streamOf(value);
  if (!isNodeStream(stream)) return !(stream as Partial<ReadableStream>).locked;
  return !!stream.errored || !(stream.readableDidRead || stream.readableEnded);
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

function isPlainObject(value: unknown): value is object {
  if (!isObject(value)) return false;
  // Do not compare with `Object.prototype`, because a test runner's sandbox has its own copy.
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
