import type { Socket } from 'node:net';
import { type NativeResponse, rawResponseOf } from './response-headers.js';

/**
 * The callbacks to run when each response closes. They share one 'close' listener, because Nest and
 * the adapter already add so many that one more would cause a MaxListenersExceededWarning.
 */
const closeListeners = new WeakMap<object, (() => void)[]>();
/**
 * For each socket, the close callbacks of pipelined responses that are still waiting to be sent.
 */
const queuedListeners = new WeakMap<Socket, Set<() => void>>();

/** Whether the response is complete or the client has left. */
export function isResponseClosed(response: NativeResponse): boolean {
  const raw = rawResponseOf(response);
  return raw.destroyed || raw.writableEnded || !!(raw.req.socket as Socket | null)?.destroyed;
}

/**
 * Calls `listener` when the response is complete or the client has left, or at once if that has
 * already happened.
 */
export function onResponseClosed(response: NativeResponse, listener: () => void): void {
  if (isResponseClosed(response)) return listener();
  const raw = rawResponseOf(response);
  if (!closeListeners.has(raw)) {
    closeListeners.set(raw, []);
    listenForClose(response, () => closeListeners.get(raw)!.forEach((each) => each()));
  }
  closeListeners.get(raw)!.push(listener);
}

function listenForClose(response: NativeResponse, listener: () => void): void {
  const raw = rawResponseOf(response);
  const socket = raw.req.socket as Socket | null;
  raw.once('close', listener);
  if (raw.socket !== null || typeof socket?.once !== 'function') return;

  // Listen on the socket too. With HTTP pipelining, a response that waits behind another response
  // gets no 'close' event when the client disconnects.
  if (!queuedListeners.has(socket)) {
    queuedListeners.set(socket, new Set());
    socket.once('close', () => queuedListeners.get(socket)!.forEach((each) => each()));
  }
  const listeners = queuedListeners.get(socket)!.add(listener);
  raw.once('socket', () => listeners.delete(listener));
}

/** Ends a response so that the client can tell that the body is incomplete. */
export function abortResponse(response: NativeResponse): void {
  const raw = rawResponseOf(response);
  const { httpVersion, httpVersionMajor } = raw.req;
  // Reset the TCP connection for HTTP/1.0, where a normal close means that the body is complete.
  if (httpVersion === '1.0') tryToReset(raw.socket);
  // Pass an error for HTTP/2, which would otherwise close the stream with the code NO_ERROR.
  raw.destroy(httpVersionMajor >= 2 ? new Error('The response is incomplete.') : undefined);
}

function tryToReset(socket: Socket | null): void {
  try {
    socket?.resetAndDestroy();
  } catch {
    // Node can reset only a plain TCP socket, and not TLS or a pipe.
  }
}
