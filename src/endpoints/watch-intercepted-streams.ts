import { AsyncResource } from 'node:async_hooks';
import { finalize, isObservable, map, type Observable, tap } from 'rxjs';
import { matchOf } from '../decorators/matched-mapping.js';
import type { HandlerSignature } from '../http/handler-signature.js';
import { onResponseClosed } from '../http/response/connection.js';
import { recordStreamingHandler } from '../http/response/handler-context.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import { isStreamedResult, type Stream, streamOf } from '../http/response/result-kinds.js';
import { closeUnsentStream, recordErrorOf } from '../http/response/stream-source.js';
import { patch } from '../nest/apply-patch.js';
import { NEST_KEYS } from '../nest/metadata.js';
import { unwrapEnvelope } from './stream-envelope.js';

/**
 * Listens for errors on the stream that a handler returns, and closes the stream if it is never
 * sent. Without this, on Nest 11 and 12.0, a stream that fails while an interceptor is waiting
 * would crash the process, and a stream that an interceptor discards would stay open. It also
 * records the handler's async context, and takes the stream out of an interceptor's envelope.
 *
 * This is a patch rather than an interceptor. After RxJS's `timeout()` has fired, no interceptor
 * receives the handler's result, so an interceptor could not close the stream.
 *
 * @param consumer Nest's `InterceptorsConsumer`, which runs the interceptors of one app's routes.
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
          observable.pipe(
            map((result) => unwrapEnvelope(result, handler.handler, args[1])),
            finalize(() => watcher.finish()),
          ),
        );
      },
  );
}

/**
 * Tracks the streams that a handler returns for one request, and closes any that are not sent.
 * There are several streams if an interceptor runs the handler again with RxJS's `retry()`.
 */
class StreamWatcher {
  private streams: Stream[] | undefined;
  private areInterceptorsFinished = false;

  constructor(
    private readonly signature: HandlerSignature,
    private readonly response: NativeResponse,
  ) {}

  /** Starts to watch a handler's result, and returns the result for the interceptors. */
  watch(result: unknown): unknown {
    if (!isObservable(result) && !isStreamedResult(result)) return result;
    // Capture the context now, because an Observable may emit in the context of other code.
    const context = new AsyncResource('RequestMappingStream');
    if (isObservable(result)) return result.pipe(tap((value) => this.trackStream(value, context)));
    this.trackStream(result, context);
    return result;
  }

  /** Schedules the closing of unsent streams. Call it when the interceptors have finished. */
  finish(): void {
    this.areInterceptorsFinished = true;
    this.streams?.forEach((stream) => this.closeAfterResponse(stream));
  }

  private trackStream(result: unknown, context: AsyncResource): void {
    if (!isStreamedResult(result) || sendsOwnResponse(this.signature)) return;
    const stream = streamOf(result);
    // Ignore the response object itself, as in `return res.status(201)`. It looks like a stream.
    if (stream === (this.response as object)) return;
    recordStreamingHandler(this.response, context);
    recordErrorOf(stream);
    if (this.areInterceptorsFinished) this.closeAfterResponse(stream);
    else (this.streams ??= []).push(stream);
  }

  /**
   * Closes an unsent stream when the response has ended. Closing it earlier would break an
   * interceptor that returns a new stream which reads from this stream.
   */
  private closeAfterResponse(stream: Stream): void {
    // If the client has already disconnected, the listener runs at once. `setImmediate` then delays
    // the closing, so that `StreamSender` can still take over the stream and close it itself.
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
