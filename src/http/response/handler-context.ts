import type { AsyncResource } from 'node:async_hooks';
import type { NativeResponse } from './response-headers.js';

/** The async context of each handler that has returned a stream to its interceptors. */
const contexts = new WeakMap<NativeResponse, AsyncResource>();

/** Records that the handler has returned a stream, and the async context in which it ran. */
export function recordStreamingHandler(response: NativeResponse, context: AsyncResource): void {
  contexts.set(response, context);
}

/** Whether the handler for this response has returned a stream to its interceptors. */
export function hasStreamingHandler(response: NativeResponse): boolean {
  return contexts.has(response);
}

/**
 * Calls `send` in the handler's async context. A generator starts to run only after the
 * interceptors have finished, so it would otherwise lose their AsyncLocalStorage stores.
 */
export function runInHandlerContext<T>(response: NativeResponse, send: () => T): T {
  const context = contexts.get(response);
  return context ? context.runInAsyncScope(send) : send();
}
