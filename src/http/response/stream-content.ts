import { StreamableFile } from '@nestjs/common';
import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import { textContentTypeOf } from './content-type-header.js';
import { type ItemFormat, JSON_ARRAY } from './item-formats.js';
import { JsonLinesFormat } from './json-lines-format.js';
import { isSuccessWithBody, type NativeResponse } from './response-headers.js';
import { isBytes, isWebResponse, type StreamedResult } from './result-kinds.js';
import { type ResultContext, UNTYPED_ITEMS } from './serializer.js';
import type { StreamSource } from './stream-source.js';

const NDJSON = 'application/x-ndjson';

/** A stream whose first item has been read, so that the headers can be decided. */
export interface StreamContent {
  readonly source: StreamSource;
  readonly format: ItemFormat;
  /** The Content-Type to send, unless the handler has set one. */
  readonly contentType: string | undefined;
}

/**
 * The media type of a streamed response. A Content-Type that the handler has set wins over the
 * negotiated type.
 */
export function streamTypeOf(
  result: StreamedResult,
  context: ResultContext,
  response: NativeResponse,
): MediaType | undefined {
  const header = response.getHeader('content-type');
  let own = header === undefined ? undefined : String(header);
  if (result instanceof StreamableFile) own ??= result.options.type;
  else if (isWebResponse(result)) {
    own = result.headers.get('content-type') ?? own;
    if (!own && !isSuccessWithBody(result.status)) return undefined;
  }
  return own ? (parseContentType(own) ?? undefined) : context.type;
}

/** Decides the Content-Type and the format of a stream for which no `writers` function runs. */
export function contentOf(
  result: StreamedResult,
  source: StreamSource,
  first: unknown,
  format: ItemFormat,
  type: MediaType | undefined,
  response: NativeResponse,
): StreamContent {
  const contentType = contentTypeOf(result, source, first, format, type);
  // A stream that starts with an object and has no media type is sent as NDJSON. Switch to
  // `JsonLinesFormat`, so that a later string item also becomes a valid line of JSON.
  if (format === UNTYPED_ITEMS && contentType === NDJSON && !isWebResponse(result)) {
    return { source, contentType, format: new JsonLinesFormat() };
  }
  // With a Content-Length, send the text unchanged: an added line break would make the length
  // wrong.
  const fileLength = result instanceof StreamableFile ? result.options.length : undefined;
  const hasLength = (fileLength ?? response.getHeader('content-length')) !== undefined;
  const mustKeepLength = format instanceof JsonLinesFormat && hasLength;
  return { source, contentType, format: mustKeepLength ? UNTYPED_ITEMS : format };
}

function contentTypeOf(
  result: StreamedResult,
  source: StreamSource,
  first: unknown,
  format: ItemFormat,
  type: MediaType | undefined,
): string | undefined {
  if (result instanceof StreamableFile || isWebResponse(result)) return type?.toString();
  const isText = typeof first === 'string';
  if (type && format !== UNTYPED_ITEMS) {
    return isText && format !== JSON_ARRAY ? textContentTypeOf(type) : type.toString();
  }
  if (isText) return 'text/plain; charset=utf-8';
  return source.isByteStream || isBytes(first) ? 'application/octet-stream' : NDJSON;
}
