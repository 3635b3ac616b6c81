import { setImmediate as nextTurn } from 'node:timers/promises';
import { handlerNameOf, type HandlerReference } from '../../mapping/mapping.js';
import { callersOf } from '../../nest/call-stack.js';
import { DONE, StreamSource } from './stream-source.js';

/** The file of `Readable.from()`, in Node and in the `readable-stream` package. */
const READABLE_FROM = /internal[/\\]streams[/\\]from\b/;
/** The file of `pipeline()`, in the same two places. */
const PIPELINE = /internal[/\\]streams[/\\]pipeline\b/;
/** Each function or generator between the module and the writer's loop adds one or two callers. */
const MAX_CALLERS = 50;

/**
 * The items of a handler's stream, as a function in the `writers` option gets them.
 *
 * If the handler's stream fails or the client leaves, the writer's read is rejected, but only if
 * something is known to handle the error. Nothing does in `Readable.from(rows).pipe(csv)`, or in a
 * loop that the writer starts and does not await, so the process would crash. For such readers the
 * items just end, and `throwIfFailed` throws the error later.
 */
export class WriterInput implements AsyncIterableIterator<unknown> {
  /** Lets a writer read a synchronous generator with `for...of`, as well as with `for await`. */
  declare [Symbol.iterator]?: () => Iterator<unknown>;
  private hasNodeStreamOutput = false;
  private rejectsNull = false;
  private hasEnded = false;
  private failure: { readonly error: unknown } | undefined;
  private failureInPipeline: { readonly error: unknown } | undefined;

  constructor(
    private readonly source: StreamSource,
    private readonly handler: HandlerReference,
  ) {
    if (source.isSynchronous) this[Symbol.iterator] = () => source.readSynchronously();
  }

  /** Starts the iteration, and checks whether the reader is `Readable.from()`, which fails on null. */
  [Symbol.asyncIterator](): this {
    const [reader = ''] = callersOf(this[Symbol.asyncIterator], 1);
    this.rejectsNull = READABLE_FROM.test(reader);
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
        `${handlerNameOf(this.handler)} yielded null, which Readable.from() in the writer does not accept. Leave that item out.`,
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

  /** Waits for the writer's result. `throwOrWithhold` looks for this method on the call stack. */
  async awaitWriter<T>(output: T | Promise<T>): Promise<T> {
    return await output;
  }

  /**
   * Makes a failure look like the end of the items. It is called when the writer has returned a
   * Node stream.
   */
  withholdErrors(): void {
    this.hasNodeStreamOutput = true;
    // In `pipeline(rows, csv, callback).pipe(gzip)`, an earlier error never reaches `gzip`.
    this.failure ??= this.failureInPipeline;
  }

  /**
   * Throws the error that was kept from the writer, so that the writer's incomplete output is not
   * sent as a success.
   */
  throwIfFailed(): void {
    if (this.failure) throw this.failure.error;
  }

  /** Ends the items. Throws if the source was closed before its last item. */
  private end(): IteratorResult<unknown> {
    if (this.source.isClosed && !this.hasEnded) {
      throw new DOMException('The response was closed before the last item.', 'AbortError');
    }
    this.hasEnded = true;
    return DONE;
  }

  private async throwOrWithhold(error: unknown): Promise<IteratorResult<unknown>> {
    this.hasEnded = true;
    this.source.close();
    // Wait one turn of the event loop, so that the items before the failure get through the writer.
    await nextTurn();
    // V8 adds the functions that await this read to the call stack, so the stack shows where a
    // rejection would go.
    const callers = this.hasNodeStreamOutput ? [] : callersOf(callersOf, MAX_CALLERS);
    if (callers.some(isModuleAwaitingWriter)) throw error;
    if (callers.some((caller) => PIPELINE.test(caller))) {
      this.failureInPipeline = { error };
      throw error;
    }
    this.failure ??= { error };
    return DONE;
  }
}

/** Whether a caller is this module, waiting for a writer's result or for the writer's next chunk. */
function isModuleAwaitingWriter(caller: string): boolean {
  return caller.includes('awaitWriter') || caller.includes(`${StreamSource.name}.next`);
}
