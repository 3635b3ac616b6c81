import { PassThrough, type Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isPromise } from 'node:util/types';
import { isBytes, isNodeStream, isSyncGenerator, type Stream } from './result-kinds.js';

/** What an iterator returns after its last item. */
export const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** The streams that a `StreamSource` has opened. That `StreamSource` must also close the stream. */
const openedStreams = new WeakSet<Stream>();
/** The first error of each Node stream that was given to `recordErrorOf`. */
const recordedErrors = new WeakMap<Stream, Error>();

function ignore(): void {}

/**
 * Listens for the errors of a Node stream that is not being read yet, because an 'error' event with
 * no listener would end the process. A later `StreamSource` fails with the recorded error.
 */
export function recordErrorOf(stream: Stream): void {
  if (!isNodeStream(stream)) return;
  stream.on('error', (error) => {
    if (!recordedErrors.has(stream)) recordedErrors.set(stream, error);
  });
}

/** The error with which a Node stream has failed already, if any. */
export function earlyErrorOf(stream: Readable): Error | undefined {
  // Older stream libraries emit 'error' without setting `errored`.
  return stream.errored ?? recordedErrors.get(stream);
}

/** Closes a stream, unless a `StreamSource` has opened it. */
export function closeUnsentStream(stream: Stream): void {
  try {
    if (!openedStreams.has(stream)) new StreamSource(stream).close();
  } catch {
    // A web stream cannot be opened while other code reads it. That code must close it.
  }
}

/**
 * Reads any kind of stream item by item. Unlike `for await`, it can look ahead, and close the
 * stream during a read.
 */
export class StreamSource implements AsyncIterableIterator<unknown> {
  /** Whether this is a Node or web stream, rather than a generator or another iterable. */
  readonly isNativeStream: boolean;
  /** Whether this is a Node stream that is not in object mode, so it yields only text or bytes. */
  readonly isByteStream: boolean;
  /** The stream, if it is a synchronous generator. */
  private readonly generator: Generator | undefined;
  private readonly iterator: AsyncIterator<unknown>;
  private peekedItem: IteratorResult<unknown> | undefined;
  private transformItem: ((item: unknown) => unknown) | undefined;
  private closed = false;

  /** @param checkAfterRead Runs after each read, and may throw to make the read fail. */
  constructor(
    stream: Stream,
    private readonly checkAfterRead?: () => void,
  ) {
    openedStreams.add(stream);
    this.isByteStream = isByteStream(stream);
    this.isNativeStream = isNativeStream(stream);
    if (isNodeStream(stream)) this.iterator = iterateNodeStream(stream);
    else if (isSyncGenerator(stream)) this.iterator = iterateGenerator((this.generator = stream));
    else if ('getReader' in stream) this.iterator = iterateWebStream(stream as ReadableStream);
    else this.iterator = stream[Symbol.asyncIterator]();
  }

  /** Whether `close()` has been called. */
  get isClosed(): boolean {
    return this.closed;
  }

  /** Whether `readSynchronously()` can be used. */
  get isSynchronous(): boolean {
    return this.generator !== undefined;
  }

  /** Yields the remaining items of a synchronous generator, for a `for...of` loop. */
  *readSynchronously(): Generator {
    const { peekedItem } = this;
    this.peekedItem = undefined;
    if (peekedItem && !peekedItem.done) yield peekedItem.value;
    for (const item of this.generator!) yield this.transformItem ? this.transformItem(item) : item;
  }

  /** Applies `change` to each remaining item, including an item that `peek()` has read. */
  mapItems(change: (item: unknown) => unknown): void {
    this.transformItem = change;
    this.peekedItem &&= this.applyTransform(this.peekedItem);
  }

  /** Reads the next item, and keeps it for the following call of `next()`. */
  async peek(): Promise<IteratorResult<unknown>> {
    return (this.peekedItem = await this.next());
  }

  /** Reads the next item. A closed source has no more items, and never fails. */
  async next(): Promise<IteratorResult<unknown>> {
    if (this.isClosed) return DONE;
    const { peekedItem } = this;
    this.peekedItem = undefined;
    try {
      const item = peekedItem ?? this.applyTransform(await this.iterator.next());
      this.checkAfterRead?.();
      return item;
    } catch (error) {
      if (this.isClosed) return DONE;
      this.checkAfterRead?.();
      throw error;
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

  /**
   * Releases the stream. A generator that is waiting in an `await` cannot be interrupted, so its
   * `finally` blocks run when it reaches its next `yield`.
   */
  close(): void {
    if (this.isClosed) return;
    this.closed = true;
    (async () => this.iterator.return?.())().catch(ignore);
  }

  private applyTransform(item: IteratorResult<unknown>): IteratorResult<unknown> {
    return this.transformItem && !item.done ? { value: this.transformItem(item.value) } : item;
  }
}

/**
 * Applies a function to each object of a stream as it is read. Strings and bytes are not changed.
 */
export class MappedStream implements AsyncIterable<unknown> {
  private constructor(
    readonly original: Stream,
    private readonly transformItem: (item: unknown) => unknown,
  ) {}

  /** Wraps a stream. A byte stream contains no objects, so it is returned unchanged. */
  static of(stream: Stream, change: (item: unknown) => unknown): Stream {
    return isByteStream(stream) ? stream : new MappedStream(stream, change);
  }

  /**
   * Returns an iterator over the changed items. It is not a generator, because a generator could
   * not close the stream during a read.
   */
  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    const source = new StreamSource(this.original);
    return {
      next: async () => {
        const item = await source.next();
        if (item.done || typeof item.value !== 'object' || isBytes(item.value)) return item;
        try {
          return { value: await this.transformItem(item.value) };
        } catch (error) {
          source.close();
          throw error;
        }
      },
      return: () => source.return(),
    };
  }
}

/** Like `MappedStream`, but the result is still a synchronous generator, for a `for...of` loop. */
export function* mapGenerator(generator: Generator, change: (item: unknown) => unknown): Generator {
  const changeObject = (item: unknown): unknown =>
    typeof item === 'object' && !isBytes(item) ? change(item) : item;
  for (const item of generator)
    yield isPromise(item) ? item.then(changeObject) : changeObject(item);
}

function isByteStream(stream: Stream): boolean {
  return (stream as Partial<Readable>).readableObjectMode === false;
}

function isNativeStream(stream: Stream): boolean {
  if (stream instanceof MappedStream) return isNativeStream(stream.original);
  return isNodeStream(stream) || 'getReader' in stream;
}

/** Reads a synchronous generator as `for await` does: a promise that it yields is awaited. */
function iterateGenerator(generator: Generator): AsyncIterator<unknown> {
  return {
    async next() {
      const item = generator.next();
      return item.done ? DONE : { value: await item.value };
    },
    return: async () => generator.return(undefined),
  };
}

/**
 * Returns an iterator whose `return()` always destroys the stream. Node's own iterator does not
 * destroy the stream before the first read, or while a read is pending.
 */
function iterateNodeStream(stream: Readable): AsyncIterator<unknown> {
  // Add an empty listener, because an unhandled 'error' event would crash the process. The iterator
  // still receives the error.
  stream.on('error', ignore);
  const iterable = Symbol.asyncIterator in stream ? stream : toIterableStream(stream);
  const iterator = iterable[Symbol.asyncIterator]();
  const wasRead = stream.readableEnded;
  const earlyError = earlyErrorOf(stream);
  return {
    next() {
      if (earlyError) throw earlyError;
      if (wasRead)
        throw new TypeError(
          'The returned stream has already been read to its end, so it cannot be sent. Create a new stream for each request.',
        );
      return iterator.next();
    },
    return() {
      for (const each of new Set<Partial<Readable>>([stream, iterable])) each.destroy?.();
      return Promise.resolve(DONE);
    },
  };
}

/** Makes a stream from an older library iterable. */
function toIterableStream(stream: Readable): Readable {
  const modern = new PassThrough({ objectMode: true }).on('error', ignore);
  stream.on('error', (error) => modern.destroy(error));
  return stream.pipe(modern);
}

/**
 * An iterator whose `return()` cancels the stream. The built-in iterator would first wait for the
 * pending read.
 */
function iterateWebStream(stream: ReadableStream): AsyncIterator<unknown> {
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    async return() {
      // Start a read before cancelling. A web stream that wraps a Node stream destroys the Node
      // stream on `cancel()` only if a read has begun.
      reader.read().catch(ignore);
      await nextTurn();
      await reader.cancel();
      return DONE;
    },
  };
}
