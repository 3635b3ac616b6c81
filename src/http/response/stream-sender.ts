import { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { type LoggerService, StreamableFile } from '@nestjs/common';
import { messageOf } from '../../common/text.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import {
  forbidsCharset,
  removeForbiddenCharset,
  textContentTypeOf,
} from './content-type-header.js';
import { type ItemFormat, JSON_ARRAY, JSON_LINES } from './item-formats.js';
import { removeSafeDisposition } from './reflected-download-header.js';
import type { ResponseEncoders } from './response-encoders.js';
import {
  areHeadersSent,
  isSuccessWithBody,
  type NativeResponse,
  rawResponseOf,
  type Reply,
  setHeader,
} from './response-headers.js';
import {
  hasCustom,
  isBytes,
  isNodeStream,
  isStream,
  isWebResponse,
  type Stream,
  type StreamedResult,
} from './result-kinds.js';
import {
  type ResultContext,
  type Serializer,
  UNTYPED_ITEMS,
  writerOutputFormat,
} from './serializer.js';
import type { StreamSource } from './stream-source.js';
import { StreamTransfer } from './stream-transfer.js';
import { copyWebHeaders } from './web-response.js';

const STATUSES_WITHOUT_BODY = new Set([204, 205, 304]);
/** A response with no body waits this long for the first item, whose failure would change the status. */
const MAX_WAIT_WITHOUT_BODY_MS = 500;

function ignore(): void {}

/** A stream whose first item has been read, so that the headers can be decided. */
interface Content {
  readonly source: StreamSource;
  readonly format: ItemFormat;
  /** The Content-Type to send, unless the handler has set one. */
  readonly contentType: string | undefined;
}

/**
 * Sends streams in the same way on every adapter and release of Nest. The adapter gets a plain stream
 * of bytes that never fails, so compression middleware and Fastify's hooks work as for any file.
 */
export class StreamSender {
  constructor(
    private readonly serializer: Serializer,
    private readonly encoders: ResponseEncoders,
    private readonly logger: LoggerService,
    private readonly reply: Reply,
  ) {}

  /**
   * Sends a handler's result. An error before the first byte rejects the promise, which Nest awaits,
   * so the error goes to the handler's exception filters.
   */
  send(result: StreamedResult, context: ResultContext, response: NativeResponse): unknown {
    if (result instanceof StreamableFile && isLeftToAdapter(result)) {
      const type = responseTypeOf(result, context, response);
      setStreamHeaders(result, type?.toString(), type, response);
      return this.reply(response, result);
    }
    return this.transfer(result, context, response, undefined);
  }

  /** Sends the stream that a writer has made of a result. Errors are handled as in `send`. */
  sendWriterOutput(
    output: Stream,
    type: MediaType,
    context: ResultContext,
    response: NativeResponse,
  ): unknown {
    return this.transfer(output, context, response, writerOutputFormat(type, context));
  }

  private async transfer(
    result: StreamedResult,
    context: ResultContext,
    response: NativeResponse,
    knownFormat: ItemFormat | undefined,
  ): Promise<unknown> {
    const transfer = new StreamTransfer(response, (error) => this.log(error, result, context));
    const status = isWebResponse(result) ? result.status : undefined;
    const allowsBody = !STATUSES_WITHOUT_BODY.has(status ?? response.statusCode);
    const sendsBody = allowsBody && rawResponseOf(response).req.method !== 'HEAD';
    try {
      const source = transfer.open(streamOf(result));
      const first = await peekAt(source, sendsBody);
      if (transfer.isClosed) return undefined;

      // Read only now, because a generator can set headers before its first `yield`.
      const type = responseTypeOf(result, context, response);
      const format =
        knownFormat ??
        (type && !isWebResponse(result)
          ? this.serializer.formatFor(source, first, type, context, response)
          : UNTYPED_ITEMS);
      const content: Content =
        format === 'writer'
          ? await this.runWriter(transfer, source, type!, context, sendsBody)
          : { source, format, contentType: contentTypeOf(result, source, first, format, type) };

      const encoder = type && this.encoders.create(type, context.mapping.handler);
      const body = sendsBody
        ? await transfer.start(content.source, content.format, encoder)
        : Readable.from([], { objectMode: false });
      if (transfer.isClosed) return undefined;
      if (!sendsBody) transfer.close();

      const hasBody = allowsBody && !(isWebResponse(result) && result.body === null);
      setStreamHeaders(result, hasBody ? content.contentType : undefined, type, response);
      const options = result instanceof StreamableFile ? result.options : {};
      const file = new StreamableFile(body, options).setErrorHandler(ignore).setErrorLogger(ignore);
      return await this.reply(response, hasBody ? file : undefined, status);
    } catch (error) {
      const hasClientLeft = transfer.isClosed && sendsBody;
      transfer.close();
      if (hasClientLeft) return undefined;
      throw error;
    }
  }

  private async runWriter(
    transfer: StreamTransfer,
    items: StreamSource,
    type: MediaType,
    context: ResultContext,
    sendsBody: boolean,
  ): Promise<Content> {
    const format = writerOutputFormat(type, context);
    const content = (source: StreamSource, isText: boolean): Content => ({
      source,
      format,
      contentType: isText ? textContentTypeOf(type) : type.toString(),
    });
    // A spreadsheet writer would read every row, only for HEAD to discard the file.
    if (!sendsBody) return content(items, type.type === 'text');

    const output = await this.serializer.write(items, type, context);
    // `Readable.from(items).pipe(csv)` does not forward errors, and an unhandled one ends the process.
    if (isNodeStream(output)) items.divertErrors((error) => output.emit('error', error));
    const source = transfer.open(isStream(output) ? output : Readable.from([output]));
    return content(source, typeof (await source.peek()).value === 'string');
  }

  private log(error: unknown, result: StreamedResult, { mapping }: ResultContext): void {
    if (result instanceof StreamableFile && hasCustom('errorLogger', result)) {
      return result.errorLogger(error as Error);
    }
    this.logger.error(
      `${handlerNameOf(mapping.handler)}: its stream failed after the response had begun, so the connection was closed: ${messageOf(error)}`,
      ...(error instanceof Error ? [error.stack] : []),
    );
  }
}

/** A file that is wholly in memory cannot fail, and a custom error handler expects Nest's behaviour. */
function isLeftToAdapter(file: StreamableFile): boolean {
  const { length } = file.options;
  const isInMemory = length !== undefined && length === file.getStream().readableLength;
  return isInMemory || hasCustom('errorHandler', file);
}

function streamOf(result: StreamedResult): Stream {
  if (result instanceof StreamableFile) return result.getStream();
  return isWebResponse(result) ? (result.body ?? Readable.from([])) : result;
}

/** Returns the first item, or `undefined` if there is none. */
async function peekAt(source: StreamSource, sendsBody: boolean): Promise<unknown> {
  const timeout = sendsBody ? [] : [delay(MAX_WAIT_WITHOUT_BODY_MS, undefined, { ref: false })];
  const first = await Promise.race([source.peek(), ...timeout]);
  return first?.done ? undefined : first?.value;
}

/** A type that the handler has chosen wins over the negotiated type. */
function responseTypeOf(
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
    const isJson = format === JSON_ARRAY || format === JSON_LINES;
    return isText && !isJson ? textContentTypeOf(type) : type.toString();
  }
  if (isText) return 'text/plain; charset=utf-8';
  return source.isByteStream || isBytes(first)
    ? 'application/octet-stream'
    : 'application/x-ndjson';
}

function setStreamHeaders(
  result: StreamedResult,
  contentType: string | undefined,
  type: MediaType | undefined,
  response: NativeResponse,
): void {
  if (areHeadersSent(response)) return;
  const options = result instanceof StreamableFile ? result.options : {};
  if (isWebResponse(result)) copyWebHeaders(result, response);
  if (options.disposition) removeSafeDisposition(response);
  // The adapter sets the type of a file that has one.
  if (contentType && !options.type && response.getHeader('content-type') === undefined) {
    setHeader(response, 'Content-Type', contentType);
  }
  if (type && forbidsCharset(type)) removeForbiddenCharset(response);
}
