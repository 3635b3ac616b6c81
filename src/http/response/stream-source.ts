import { PassThrough, type Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isNodeStream, type Stream } from './result-kinds.js';

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

function ignore(): void {}

/** Reads any kind of stream item by item. Unlike `for await`, it can look ahead, and stop in mid-read. */
export class StreamSource implements AsyncIterableIterator<unknown> {
  /** Whether this is a Node or web stream, rather than a generator or another iterable. */
  readonly isNativeStream: boolean;
  /** Whether this is a Node stream that is not in object mode, so it yields only text or bytes. */
  readonly isByteStream: boolean;
  private readonly iterator: AsyncIterator<unknown>;
  private peeked: IteratorResult<unknown> | undefined;
  private isClosed = false;
  private errorListener: ((error: unknown) => void) | undefined;

  constructor(stream: Stream) {
    this.isByteStream = (stream as Partial<Readable>).readableObjectMode === false;
    this.isNativeStream = isNodeStream(stream) || 'getReader' in stream;
    if (isNodeStream(stream)) this.iterator = iterateNodeStream(stream);
    else if ('getReader' in stream) this.iterator = iterateWebStream(stream as ReadableStream);
    else this.iterator = stream[Symbol.asyncIterator]();
  }

  /** Reads the next item, and keeps it for the following call of `next()`. */
  async peek(): Promise<IteratorResult<unknown>> {
    return (this.peeked = await this.next());
  }

  /** Reads the next item. A closed source has no more items, and never fails. */
  async next(): Promise<IteratorResult<unknown>> {
    if (this.isClosed) return DONE;
    const { peeked } = this;
    this.peeked = undefined;
    try {
      return peeked ?? (await this.iterator.next());
    } catch (error) {
      if (this.isClosed) return DONE;
      if (!this.errorListener) throw error;
      this.errorListener(error);
      return DONE;
    }
  }

  /** Closes the source. `for await` calls this method when its loop ends early. */
  return(): Promise<IteratorResult<unknown>> {
    this.close();
    return Promise.resolve(DONE);
  }

  /** Returns this source, for `for await`. */
  [Symbol.asyncIterator](): this {
    return this;
  }

  /** From now on, a failure goes to `listener`, and the reader of this source sees only the end. */
  divertErrors(listener: (error: unknown) => void): void {
    this.errorListener = listener;
  }

  /**
   * Releases the stream. A generator that is waiting in an `await` cannot be interrupted, so its
   * `finally` blocks run when it reaches its next `yield`.
   */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    (async () => this.iterator.return?.())().catch(ignore);
  }
}

/** A Node stream's own iterator does not destroy the stream before its first read, or during a read. */
function iterateNodeStream(stream: Readable): AsyncIterator<unknown> {
  // An 'error' event with no listener would end the process. The iterator still gets the error.
  stream.on('error', ignore);
  const iterable = Symbol.asyncIterator in stream ? stream : modernise(stream);
  const iterator = iterable[Symbol.asyncIterator]();
  const wasRead = stream.readableEnded;
  return {
    next() {
      if (wasRead) throw new TypeError('The stream has been read already, so it cannot be sent.');
      return iterator.next();
    },
    return() {
      for (const each of new Set<Partial<Readable>>([stream, iterable])) each.destroy?.();
      return Promise.resolve(DONE);
    },
  };
}

/** Makes a stream from an older library iterable. */
function modernise(stream: Readable): Readable {
  const modern = new PassThrough({ objectMode: true }).on('error', ignore);
  stream.on('error', (error) => modern.destroy(error));
  return stream.pipe(modern);
}

/** A web stream's own iterator would wait for the pending read before it cancels the stream. */
function iterateWebStream(stream: ReadableStream): AsyncIterator<unknown> {
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    async return() {
      // A web stream that wraps a Node stream destroys that stream only once a read has begun.
      reader.read().catch(ignore);
      await nextTurn();
      await reader.cancel();
      return DONE;
    },
  };
}
