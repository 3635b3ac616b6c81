import { setImmediate as nextTurn } from 'node:timers/promises';
import { handlerNameOf, type HandlerReference } from '../../mapping/mapping.js';
import { callerFilesOf } from '../../nest/call-stack.js';
import { DONE, type StreamSource } from './stream-source.js';

/** The file of `Readable.from()`, in Node and in the `readable-stream` package. */
const READABLE_FROM = /internal[/\\]streams[/\\]from\b/;
/** Each generator between `Readable.from()` and the items adds one or two callers. */
const MAX_CALLERS = 50;

/**
 * The items of a handler's stream, as a function in the `writers` option gets them.
 *
 * If the handler's stream fails, a writer's own `for await` gets the error, and may catch it. A
 * Node stream must not get the error: in `Readable.from(rows).pipe(csv)` nothing listens for
 * errors, so the process would crash. For a Node stream the items just end, and `throwIfFailed`
 * throws the error later.
 */
export class WriterInput implements AsyncIterableIterator<unknown> {
  private isReadByNodeStream = false;
  private rejectsNull = false;
  private failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly source: StreamSource,
    private readonly handler: HandlerReference,
  ) {}

  /**
   * Starts the iteration, and checks the call stack for `Readable.from()`. Nothing else shows that
   * a Node stream is the reader.
   */
  [Symbol.asyncIterator](): this {
    const callers = callerFilesOf(this[Symbol.asyncIterator], MAX_CALLERS);
    const distance = callers.findIndex((file) => READABLE_FROM.test(file));
    this.isReadByNodeStream ||= distance >= 0;
    this.rejectsNull = distance === 0;
    return this;
  }

  /** Reads the next item. */
  next(): Promise<IteratorResult<unknown>> {
    return this.isReadByNodeStream ? this.nextOrEnd() : this.source.next();
  }

  /** Closes the handler's stream. */
  return(): Promise<IteratorResult<unknown>> {
    return this.source.return();
  }

  /**
   * Makes a failure look like the end of the items. It is called when the writer has returned a
   * Node stream.
   */
  withholdErrors(): void {
    this.isReadByNodeStream = true;
  }

  /**
   * Throws the error that was kept from the writer, so that the writer's incomplete output is not
   * sent as a success.
   */
  throwIfFailed(): void {
    if (this.failure) throw this.failure.error;
  }

  private async nextOrEnd(): Promise<IteratorResult<unknown>> {
    try {
      const item = await this.source.next();
      if (item.done || item.value !== null || !this.rejectsNull) return item;
      throw new TypeError(
        `${handlerNameOf(this.handler)} yielded null, which Readable.from() in the writer does not accept. Leave that item out.`,
      );
    } catch (error) {
      this.source.close();
      // Wait one turn of the event loop, so that the items before the failure get through the
      // writer.
      await nextTurn();
      this.failure ??= { error };
      return DONE;
    }
  }
}
