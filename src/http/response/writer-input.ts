import { setImmediate as nextTurn } from 'node:timers/promises';
import { handlerNameOf, type HandlerReference } from '../../mapping/mapping.js';
import { callersOf } from '../../nest/call-stack.js';
import { DONE, StreamSource } from './stream-source.js';

/** Matches a stack trace line in `Readable.from()`, from Node or the `readable-stream` package. */
const READABLE_FROM_FRAME = /internal[/\\]streams[/\\]from\b/;
/** Matches a stack trace line in `pipeline()`, from Node or the `readable-stream` package. */
const PIPELINE_FRAME = /internal[/\\]streams[/\\]pipeline\b/;
/**
 * How many stack frames to search for code that would catch an error. Each function or generator
 * that the writer uses to read the items adds one or two frames.
 */
const MAX_CALLERS = 50;

/**
 * The iterator through which a writer (a function in the `writers` option) reads a handler's
 * stream.
 *
 * If the stream fails or the client disconnects, `next()` rejects only if some code is known to
 * catch the error. An uncaught error would crash the process, for example in
 * `Readable.from(rows).pipe(csv)`, or in a loop that the writer starts and does not await. In those
 * cases the iterator ends normally, and `throwIfFailed` throws the error later.
 */
export class WriterInput implements AsyncIterableIterator<unknown> {
  /** Lets a writer read a synchronous generator with `for...of`, as well as with `for await`. */
  declare [Symbol.iterator]?: () => Iterator<unknown>;
  private hasNodeStreamOutput = false;
  private rejectsNull = false;
  private hasEnded = false;
  /** The error that `next()` has hidden from the writer. */
  private failure: { readonly error: unknown } | undefined;
  /** The error that `next()` has thrown into a `pipeline()`, which may not report it. */
  private failureInPipeline: { readonly error: unknown } | undefined;

  constructor(
    private readonly source: StreamSource,
    private readonly handler: HandlerReference,
  ) {
    if (source.isSynchronous) this[Symbol.iterator] = () => source.readSynchronously();
  }

  /**
   * Starts the iteration. It also records whether the caller is `Readable.from()`, which fails on a
   * null item.
   */
  [Symbol.asyncIterator](): this {
    const [reader = ''] = callersOf(this[Symbol.asyncIterator], 1);
    this.rejectsNull = READABLE_FROM_FRAME.test(reader);
    return this;
  }

  /** Reads the next item. */
  async next(): Promise<IteratorResult<unknown>> {
    if (this.hasEnded) return DONE;
    try {
      const item = await this.source.next();
      if (item.done) return this.end();
      if (item.value !== null || !this.rejectsNull) return item;
      throw new TypeError(
        `${handlerNameOf(this.handler)} yielded null, but the function in the writers option reads the items with Readable.from(), which does not accept null. Do not yield null.`,
      );
    } catch (error) {
      return await this.throwOrWithhold(error);
    }
  }

  /** Closes the handler's stream. */
  return(): Promise<IteratorResult<unknown>> {
    this.hasEnded = true;
    return this.source.return();
  }

  /**
   * Waits for the writer's result. `throwOrWithhold` searches the call stack for this method's
   * name, which shows that this module will catch an error.
   */
  async awaitWriter<T>(output: T | Promise<T>): Promise<T> {
    return await output;
  }

  /**
   * From now on, makes `next()` end the iteration instead of rejecting. Call this if the writer has
   * returned a Node stream, which may have no error handling. `throwIfFailed` reports the error.
   */
  withholdErrors(): void {
    this.hasNodeStreamOutput = true;
    // Also record an error that was already thrown into a `pipeline()`. In
    // `pipeline(rows, csv, callback).pipe(gzip)`, the returned `gzip` stream never gets that error.
    this.failure ??= this.failureInPipeline;
  }

  /**
   * Throws the error that `next()` has hidden from the writer, if there is one. Otherwise the
   * writer's incomplete output would be sent as a success.
   */
  throwIfFailed(): void {
    if (this.failure) throw this.failure.error;
  }

  /** Ends the items. Throws if the source was closed before its last item. */
  private end(): IteratorResult<unknown> {
    if (this.source.isClosed && !this.hasEnded) {
      throw new DOMException(
        `${handlerNameOf(this.handler)}: the function in the writers option cannot read the rest of this handler's stream, because the response has closed. This usually means that the client has disconnected, and needs no fix.`,
        'AbortError',
      );
    }
    this.hasEnded = true;
    return DONE;
  }

  private async throwOrWithhold(error: unknown): Promise<IteratorResult<unknown>> {
    this.hasEnded = true;
    this.source.close();
    // Wait one turn of the event loop, so that the items before the failure get through the writer.
    await nextTurn();
    // Check the call stack for code that would catch a rejection. V8 includes the async functions
    // that are awaiting this read.
    const callers = this.hasNodeStreamOutput ? [] : callersOf(callersOf, MAX_CALLERS);
    if (callers.some(isModuleAwaitingWriter)) throw error;
    if (callers.some((caller) => PIPELINE_FRAME.test(caller))) {
      this.failureInPipeline = { error };
      throw error;
    }
    this.failure ??= { error };
    return DONE;
  }
}

/**
 * Whether a caller is this module, waiting for a writer's result or for the writer's next chunk.
 */
function isModuleAwaitingWriter(caller: string): boolean {
  return caller.includes('awaitWriter') || caller.includes(`${StreamSource.name}.next`);
}
