import type { HandlerSignature } from '../http/handler-signature.js';
import type { HandlerReference } from '../mapping/mapping.js';

/** The `next` callback of a middleware or a handler. */
export type Next = (error?: unknown) => unknown;

/** A route handler or a middleware, with the request and response objects of the adapter. */
export type NativeHandler = (request: any, response: any, next?: any) => unknown;

/** The argument of Nest's `@Version()`. */
export type NestVersion = string | symbol | (string | symbol)[];

/** A route that Nest has asked the adapter to register. */
export interface NestRoute {
  /** The name of the adapter's method that registers the route, such as `get` or `all`. */
  readonly verb: string;
  readonly path: string;
  /**
   * The controller method. Absent if the route has no controller, or its function has lost its
   * metadata.
   */
  readonly reference: HandlerReference | undefined;
  /** The route's Nest version, under header, media type or custom versioning. */
  readonly version: NestVersion | undefined;
  /**
   * The function that Nest has built for the route. It runs the guards, interceptors, pipes,
   * controller method and exception filters.
   */
  readonly handler: NativeHandler;
  /**
   * Returns `handler`, wrapped so that it first reports `path` to the callback that the app has
   * given to the adapter's `setOnRouteTriggered()`.
   */
  handlerAt(path: string): NativeHandler;
}

/**
 * One handler that the dispatcher can choose: its path, its conditions, and the route that Nest has
 * built for it.
 */
export interface Endpoint extends HandlerSignature {
  readonly route: NestRoute;
  /**
   * True if only the adapter can match the path. The endpoint is then in a small mapping table of
   * its own, which gets the requests of that one adapter route.
   */
  readonly isOutsideMainTable?: boolean;
  /**
   * Whether one adapter route expresses the path exactly, as `/users/:id` does for `/users/{id}`.
   * The adapter's params are then the mapping's path variables.
   */
  readonly hasExactRoute: boolean;
}
