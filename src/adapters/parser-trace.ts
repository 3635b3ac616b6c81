import type { ConnectRequest } from './router-layers.js';

/** Requests whose Content-Type a middleware has read since `watchContentType`. */
const requestsWithReadType = new WeakSet<object>();

/**
 * Whether a body parser may have seen the request. On Express, body-parser gives every request a
 * `body` property, even if it reads nothing. On node:http, see `watchContentType`.
 */
export function hasParserTrace(request: ConnectRequest): boolean {
  return Object.hasOwn(request, 'body') || requestsWithReadType.has(request);
}

/**
 * Records whether any middleware reads the request's Content-Type, as every parser must. That is
 * the only trace of a parser on node:http, where body-parser finds an inherited `body` and sets
 * nothing.
 */
export function watchContentType(request: ConnectRequest): void {
  let value = request.headers['content-type'];
  Object.defineProperty(request.headers, 'content-type', {
    configurable: true,
    enumerable: true,
    get(): string | undefined {
      requestsWithReadType.add(request);
      return value;
    },
    set(changed: string | undefined): void {
      value = changed;
    },
  });
}
