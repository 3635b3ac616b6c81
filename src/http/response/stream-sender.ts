import { Readable } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { type LoggerService, StreamableFile } from '@nestjs/common';
import { messageOf } from '../../common/text.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import type { MediaType } from '../../media/media-type.js';
import { isResponseClosed } from './connection.js';
import {
  forbidsCharset,
  removeForbiddenCharset,
  textContentTypeOf,
} from './content-type-header.js';
import { createRowFilter } from './hidden-fields.js';
import type { ItemFormat } from './item-formats.js';
import { removeSafeDisposition } from './reflected-download-header.js';
import type { ResponseEncoders } from './response-encoders.js';
import {
  areHeadersSent,
  type NativeResponse,
  rawResponseOf,
  type Reply,
  setHeader,
} from './response-headers.js';
import {
  hasCustomCallback,
  isBytes,
  isNodeStream,
  isStream,
  isWebResponse,
  type Stream,
  type StreamedResult,
  streamOf,
} from './result-kinds.js';
import {
  type ResultContext,
  type Serializer,
  UNTYPED_ITEMS,
  writerOutputFormat,
} from './serializer.js';
import { contentOf, type StreamContent, streamTypeOf } from './stream-content.js';
import { earlyErrorOf, StreamSource } from './stream-source.js';
import { StreamTransfer } from './stream-transfer.js';
import { copyWebHeaders } from './web-response.js';
import { WriterInput } from './writer-input.js';

const STATUSES_WITHOUT_BODY = new Set([204, 205, 304]);
/**
 * How long a response without a body (HEAD, 204, 205 or 304) waits for the stream's first item. It
 * waits so that a stream that fails at once gives an error status, as it does for a normal GET.
 */
const MAX_WAIT_WITHOUT_BODY_MS = 500;

function ignore(): void {}

/**
 * Sends streams in the same way on every adapter and release of Nest. The adapter gets a byte
 * stream that never emits an error, so compression middleware and Fastify's hooks work as for any
 * file.
 */
export class StreamSender {
  private readonly warnedOfSchema = new Set<ResultContext['mapping']>();

  constructor(
    private readonly serializer: Serializer,
    private readonly encoders: ResponseEncoders,
    private readonly logger: LoggerService,
    private readonly reply: Reply,
  ) {}

  /**
   * Sends a handler's result. An error before the first byte rejects the promise, which Nest
   * awaits, so the error goes to the handler's exception filters.
   */
  send(result: StreamedResult, context: ResultContext, response: NativeResponse): unknown {
    // Let the adapter send a file that is in memory, which cannot fail, and a file with a custom
    // error handler, which expects Nest's behaviour.
    const isLeftToAdapter =
      result instanceof StreamableFile &&
      (isInMemory(result) || hasCustomCallback('errorHandler', result));
    return isLeftToAdapter
      ? this.sendWithAdapter(result, context, response)
      : this.sendStream(result, context, response, undefined);
  }

  /** Sends a stream that a `writers` function has returned. Errors are handled as in `send`. */
  sendWriterOutput(
    output: Stream,
    type: MediaType,
    context: ResultContext,
    response: NativeResponse,
  ): unknown {
    return this.sendStream(output, context, response, writerOutputFormat(type, context));
  }

  private sendWithAdapter(
    file: StreamableFile,
    context: ResultContext,
    response: NativeResponse,
  ): unknown {
    if (isResponseClosed(response)) return new StreamSource(file.getStream()).close();
    // Turn off error logging for a file in memory. Its only possible error is a client that
    // disconnects, and early releases of Nest 11 would log that as an error.
    if (isInMemory(file)) file.setErrorLogger(ignore);
    const type = streamTypeOf(file, context, response);
    setStreamHeaders(file, type?.toString(), undefined, type, response);
    return this.reply(response, replayEarlyError(file));
  }

  private async sendStream(
    result: StreamedResult,
    context: ResultContext,
    response: NativeResponse,
    knownFormat: ItemFormat | undefined,
  ): Promise<unknown> {
    const transfer = new StreamTransfer(response, (error) =>
      this.logStreamFailure(error, result, context),
    );
    const status = isWebResponse(result) ? result.status : undefined;
    // Read the status on each call, because a generator can change it before the first byte is
    // sent.
    const allowsBody = (): boolean => !STATUSES_WITHOUT_BODY.has(status ?? response.statusCode);
    const sendsBody = (): boolean => allowsBody() && rawResponseOf(response).req.method !== 'HEAD';
    try {
      const source = transfer.open(streamOf(result));
      const first = await peekFirstItem(source, sendsBody);
      if (transfer.isClosed) return undefined;

      // Read the type only after the first item, because a generator can set headers before its
      // first `yield`.
      const type = streamTypeOf(result, context, response);
      const filter = createRowFilter(type, context, response, () => this.warnOfSchema(context));
      if (filter) source.mapItems(filter);
      // A file with `length: 0` must stay empty, and not become `[]` or a CSV header.
      const isEmptyFile = result instanceof StreamableFile && result.options.length === 0;
      const format =
        knownFormat ??
        (type && !isWebResponse(result) && !isEmptyFile
          ? this.serializer.formatFor(source, first, type, context, response)
          : UNTYPED_ITEMS);
      const content: StreamContent =
        format === 'writer'
          ? await this.runWriter(transfer, source, type!, context, sendsBody())
          : contentOf(result, source, first, format, type, response);

      const encoder = type && this.encoders.create(type, context.mapping.handler);
      const body = sendsBody()
        ? await transfer.start(content.source, content.format, encoder)
        : Readable.from([], { objectMode: false });
      if (transfer.isClosed) return undefined;
      if (!sendsBody()) transfer.close();

      const hasBody = allowsBody() && !(isWebResponse(result) && result.body === null);
      setStreamHeaders(result, hasBody ? content.contentType : undefined, first, type, response);
      const options = result instanceof StreamableFile ? result.options : {};
      const file = new StreamableFile(body, options).setErrorHandler(ignore).setErrorLogger(ignore);
      return await this.reply(response, hasBody ? file : undefined, status);
    } catch (error) {
      const hasClientLeft = transfer.isClosed && sendsBody();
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
  ): Promise<StreamContent> {
    const format = writerOutputFormat(type, context);
    const content = (source: StreamSource, isText: boolean): StreamContent => ({
      source,
      format,
      contentType: isText ? textContentTypeOf(type) : type.toString(),
    });
    // Do not run the function from the `writers` option if no body is sent, as for HEAD. That
    // function might read every row to build a file that is then discarded.
    if (!sendsBody) return content(items, type.type === 'text');

    const input = new WriterInput(items, context.mapping.handler);
    let output;
    try {
      output = await input.awaitWriter(this.serializer.write(input, type, context));
    } catch (error) {
      // If the handler's stream has failed, report that error rather than the writer's error that
      // follows from it.
      input.throwIfFailed();
      throw error;
    }
    if (isNodeStream(output)) input.withholdErrors();
    const stream = isStream(output) ? output : Readable.from([output]);
    const source = transfer.open(stream, () => input.throwIfFailed());
    return content(source, typeof (await source.peek()).value === 'string');
  }

  private warnOfSchema({ mapping }: ResultContext): void {
    if (this.warnedOfSchema.has(mapping)) return;
    this.warnedOfSchema.add(mapping);
    this.logger.warn(
      `${handlerNameOf(mapping.handler)} returned a stream whose rows its Fastify response schema does not describe, so the rows are sent with all their fields. Make the schema describe the rows, as in { type: 'array', items: rowSchema }.`,
    );
  }

  private logStreamFailure(
    error: unknown,
    result: StreamedResult,
    { mapping }: ResultContext,
  ): void {
    if (result instanceof StreamableFile && hasCustomCallback('errorLogger', result)) {
      return result.errorLogger(error as Error);
    }
    this.logger.error(
      `${handlerNameOf(mapping.handler)}: its stream failed after the response had begun, so the connection was closed: ${messageOf(error)}`,
      ...(error instanceof Error ? [error.stack] : []),
    );
  }
}

/**
 * Whether a `StreamableFile` was created from a Buffer rather than from a stream. Nest puts the
 * Buffer into a `Readable` that has no `read` function, which is what this detects.
 */
function isInMemory(file: StreamableFile): boolean {
  const stream = file.getStream();
  const hasNoSource = stream._read === Readable.prototype._read;
  return hasNoSource && !stream.destroyed && file.options.length === stream.readableLength;
}

/**
 * If a file's stream has failed already, returns a copy of the file that fails again when it is
 * read. The adapter would otherwise wait forever for an 'error' event that it has missed.
 */
function replayEarlyError(file: StreamableFile): StreamableFile {
  const error = earlyErrorOf(file.getStream());
  if (!error) return file;
  const failing: Readable = new Readable({ read: () => failing.destroy(error) });
  return new StreamableFile(failing, file.options)
    .setErrorHandler(file.errorHandler)
    .setErrorLogger(file.errorLogger);
}

/** Returns the first item, or `undefined` if there is none. */
async function peekFirstItem(source: StreamSource, sendsBody: () => boolean): Promise<unknown> {
  if (sendsBody()) return valueOf(await source.peek());
  let first: unknown;
  const waitForContent = async (): Promise<void> => {
    // Skip empty chunks, so that HEAD gets the same status as GET. A GET sends no headers for
    // `yield ''`, so an error that follows still changes its status.
    first = valueOf(await source.peek());
    for (let item = first; isEmptyChunk(item) && !sendsBody();) {
      await source.next();
      await nextTurn();
      item = valueOf(await source.peek());
    }
  };
  const content = waitForContent();
  await Promise.race([content, delay(MAX_WAIT_WITHOUT_BODY_MS, undefined, { ref: false })]);
  // The generator may have replaced a status such as 204 with a status that has a body.
  if (sendsBody()) await content;
  return first;
}

function valueOf(item: IteratorResult<unknown>): unknown {
  return item.done ? undefined : item.value;
}

function isEmptyChunk(item: unknown): boolean {
  return item === '' || (isBytes(item) && item.byteLength === 0);
}

function setStreamHeaders(
  result: StreamedResult,
  contentType: string | undefined,
  firstItem: unknown,
  type: MediaType | undefined,
  response: NativeResponse,
): void {
  if (areHeadersSent(response)) return;
  const options = result instanceof StreamableFile ? result.options : {};
  if (isWebResponse(result)) copyWebHeaders(result, firstItem, response);
  if (options.disposition) removeSafeDisposition(response);
  // If a `StreamableFile` has its own `type`, the adapter sets the Content-Type.
  if (contentType && !options.type && response.getHeader('content-type') === undefined) {
    setHeader(response, 'Content-Type', contentType);
  }
  if (type && forbidsCharset(type)) removeForbiddenCharset(response);
}
