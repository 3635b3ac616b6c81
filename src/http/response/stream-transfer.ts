import { AsyncResource } from 'node:async_hooks';
import { pipeline, type Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Encoder } from '../codecs/codec.js';
import { BodyStream } from './body-stream.js';
import { abortResponse, onResponseClosed } from './connection.js';
import type { ItemFormat } from './item-formats.js';
import type { NativeResponse } from './response-headers.js';
import type { Stream } from './result-kinds.js';
import { StreamSource } from './stream-source.js';

/**
 * Yield to the event loop after this many characters or bytes, so that a fast source cannot block
 * other requests.
 */
const LENGTH_PER_TURN = 64 * 1024;
/** Also yield to the event loop after this many empty chunks at the start of a stream. */
const EMPTY_CHUNKS_PER_TURN = 1024;

/**
 * Owns the streams of one response, and closes all of them when the response ends for any reason.
 */
export class StreamTransfer {
  private readonly sources: StreamSource[] = [];
  private body: BodyStream | undefined;
  private closed = false;

  /** @param logFailure Gets the error of a stream that fails after the response has begun. */
  constructor(
    private readonly response: NativeResponse,
    private readonly logFailure: (error: unknown) => void,
  ) {
    // Bind the listener, so that a generator's `finally` block sees the request's AsyncLocalStorage
    // stores.
    onResponseClosed(
      response,
      AsyncResource.bind(() => this.close()),
    );
  }

  /** Whether the transfer has been closed. If nothing was sent yet, the client has disconnected. */
  get isClosed(): boolean {
    return this.closed;
  }

  /**
   * Opens a stream for reading. The stream is closed when this transfer closes.
   *
   * @param checkAfterRead Runs after each read, and may throw to make the read fail.
   */
  open(stream: Stream, checkAfterRead?: () => void): StreamSource {
    const source = new StreamSource(stream, checkAfterRead);
    this.sources.push(source);
    if (this.closed) source.close();
    return source;
  }

  /**
   * Starts to move the source's items into the returned stream, as fast as the client reads them.
   * An error before the first byte rejects the promise, so that exception filters can still
   * respond.
   */
  async start(
    source: StreamSource,
    format: ItemFormat,
    encoder: Encoder | undefined,
  ): Promise<Readable> {
    const body = new BodyStream(encoder);
    for (let count = 0; !body.hasBytes; count++) {
      if (count > 0 && count % EMPTY_CHUNKS_PER_TURN === 0) await nextTurn();
      const item = await source.next();
      if (this.closed) return body.destroy();
      this.body = body;
      if (item.done) return body.end(format.ending?.(count === 0) ?? '');
      body.write(format.chunkOf(item.value, count === 0));
    }
    pipeline(this.remainingChunks(source, format), body, () => this.closeSources());
    return body;
  }

  /** Stops all streams. */
  close(): void {
    this.closed = true;
    this.body?.destroy();
    this.closeSources();
  }

  private closeSources(): void {
    for (const source of this.sources) source.close();
  }

  /**
   * Yields the chunks after the first. On an error it aborts the response and does not throw,
   * because each adapter and release of Nest handles a failing body differently.
   */
  private async *remainingChunks(
    source: StreamSource,
    format: ItemFormat,
  ): AsyncGenerator<string | Buffer> {
    try {
      let length = 0;
      for await (const item of source) {
        const chunk = format.chunkOf(item, false);
        yield chunk;
        length += chunk.length + 1;
        if (length < LENGTH_PER_TURN) continue;
        length = 0;
        await nextTurn();
      }
      if (format.ending) yield format.ending(false);
    } catch (error) {
      // Wait one turn of the event loop, so that the chunks before the failure reach the socket.
      await nextTurn();
      abortResponse(this.response);
      this.close();
      this.logFailure(error);
    }
  }
}
