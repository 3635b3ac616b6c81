import { finalize, isObservable, type Observable, tap } from 'rxjs';
import { matchOf } from '../decorators/matched-mapping.js';
import type { HandlerSignature } from '../http/handler-signature.js';
import { onResponseClosed } from '../http/response/connection.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import { isStreamedResult, type Stream, streamOf } from '../http/response/result-kinds.js';
import { closeUnsentStream, recordErrorOf } from '../http/response/stream-source.js';
import { patch } from '../nest/apply-patch.js';
import { NEST_KEYS } from '../nest/metadata.js';

/**
 * Watches the stream of a mapped handler from the moment at which the handler returns it. On Nest 11
 * and 12.0, a stream that fails while an interceptor waits would end the process, and a stream that
 * an interceptor drops would stay open.
 *
 * This cannot be one more interceptor: after a `timeout()`, no interceptor gets the handler's result.
 *
 * @param consumer The object that runs the interceptors of one app's routes.
 */
export function watchInterceptedStreams(consumer: object): void {
  patch(
    'interceptorsConsumer.intercept',
    consumer,
    (intercept) =>
      (
        interceptors: readonly unknown[],
        args: [request: object, response: NativeResponse],
        instance: object,
        method: Function,
        runHandler: () => Promise<unknown>,
        contextType: string,
      ): unknown => {
        const handler =
          interceptors.length > 0
            ? (matchOf(args[0])?.mapping as HandlerSignature | undefined)
            : undefined;
        if (!handler || handler.isUnchangedStandardRoute) {
          return intercept(interceptors, args, instance, method, runHandler, contextType);
        }
        const watcher = new StreamWatcher(handler, args[1]);
        const runAndWatch = () => runHandler().then((result) => watcher.watch(result));
        const results = intercept(interceptors, args, instance, method, runAndWatch, contextType);
        return (results as Promise<Observable<unknown>>).then((observable) =>
          observable.pipe(finalize(() => watcher.finish())),
        );
      },
  );
}

/** The streams that a handler has returned for one request. With `retry()`, there may be several. */
class StreamWatcher {
  private streams: Stream[] | undefined;
  private areInterceptorsFinished = false;

  constructor(
    private readonly signature: HandlerSignature,
    private readonly response: NativeResponse,
  ) {}

  /** Starts to watch a handler's result, and returns the result for the interceptors. */
  watch(result: unknown): unknown {
    if (isObservable(result)) return result.pipe(tap((value) => this.add(value)));
    this.add(result);
    return result;
  }

  /** Called when the interceptors have given a result or an error, and so no longer read a stream. */
  finish(): void {
    this.areInterceptorsFinished = true;
    this.streams?.forEach((stream) => this.closeAfterResponse(stream));
  }

  private add(result: unknown): void {
    if (!isStreamedResult(result) || sendsOwnResponse(this.signature)) return;
    const stream = streamOf(result);
    // Express's `res.status()` returns the response, which looks like a stream.
    if (stream === (this.response as object)) return;
    recordErrorOf(stream);
    if (this.areInterceptorsFinished) this.closeAfterResponse(stream);
    else (this.streams ??= []).push(stream);
  }

  /** Waits for the end of the response, because an interceptor's own result may read the stream. */
  private closeAfterResponse(stream: Stream): void {
    // If the client has left already, `setImmediate` lets `StreamSender` open the stream first.
    onResponseClosed(this.response, () => setImmediate(closeUnsentStream, stream));
  }
}

/** Whether Nest ignores the handler's result, as it does with `@Res()` and no `passthrough`. */
function sendsOwnResponse({ hasResponseParam, handler }: HandlerSignature): boolean {
  const { controller, method } = handler;
  return (
    hasResponseParam && !Reflect.getMetadata(NEST_KEYS.responsePassthrough, controller, method)
  );
}
