import { Readable } from 'node:stream';
import { isAnyArrayBuffer, isGeneratorObject } from 'node:util/types';
import { StreamableFile } from '@nestjs/common';

/** A Node stream, a web stream, a generator, or any async iterable. */
export type Stream = AsyncIterable<unknown> | Generator | NodeJS.ReadableStream;

/** A result that is sent piece by piece. */
export type StreamedResult = Stream | StreamableFile | Response;

/** Whether a value is a `Buffer`, another typed array or an `ArrayBuffer`. */
export function isBytes(value: unknown): value is ArrayBufferView | ArrayBuffer {
  return ArrayBuffer.isView(value) || isAnyArrayBuffer(value);
}

/** Views bytes as a `Buffer`, without a copy. */
export function toBuffer(bytes: ArrayBufferView | ArrayBuffer): Buffer {
  if (Buffer.isBuffer(bytes)) return bytes;
  return ArrayBuffer.isView(bytes)
    ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    : Buffer.from(bytes);
}

/** Whether a value is a Node stream, also one from an older stream library. */
export function isNodeStream(value: unknown): value is Readable {
  const stream = value as Partial<Readable> | null | undefined;
  return typeof stream?.pipe === 'function' && typeof stream.on === 'function';
}

/** Whether a value is the result of a `function*`. Arrays, Maps and Sets are not. */
export function isSyncGenerator(value: unknown): value is Generator {
  // Test for `next` first, because this runs for every result and `isGeneratorObject` is a C++
  // call.
  const hasNext = typeof (value as Partial<Generator> | null | undefined)?.next === 'function';
  return hasNext && isGeneratorObject(value) && Symbol.iterator in value;
}

/** Whether a value can be read piece by piece. */
export function isStream(value: unknown): value is Stream {
  const iterable = value as Partial<AsyncIterable<unknown>> | null | undefined;
  return (
    typeof iterable?.[Symbol.asyncIterator] === 'function' ||
    isNodeStream(value) ||
    isSyncGenerator(value)
  );
}

/**
 * Whether a value is a web `Response`. This checks the string tag, because `instanceof Response`
 * would load Node's `fetch` code, and would be false for the responses of other fetch libraries.
 */
export function isWebResponse(value: object): value is Response {
  return (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === 'Response';
}

/** Whether a handler's result is, or contains, a stream. */
export function isStreamedResult(value: unknown): value is StreamedResult {
  if (typeof value !== 'object' || value === null) return false;
  return value instanceof StreamableFile || isStream(value) || isWebResponse(value);
}

/** The stream that a result is or contains. */
export function streamOf(result: StreamedResult): Stream {
  if (result instanceof StreamableFile) return result.getStream();
  return isWebResponse(result) ? (result.body ?? Readable.from([])) : result;
}

let defaultFile: StreamableFile | undefined;

/**
 * Whether the app has called `setErrorHandler()` or `setErrorLogger()` on a file. Nest creates new
 * default callbacks for each file, so they can be recognised only by their source text.
 */
export function hasCustomCallback(
  callback: 'errorHandler' | 'errorLogger',
  file: StreamableFile,
): boolean {
  defaultFile ??= new StreamableFile(new Readable());
  return String(file[callback]) !== String(defaultFile[callback]);
}
