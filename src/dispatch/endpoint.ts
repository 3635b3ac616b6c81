import type { HandlerSignature } from '../http/handler-signature.js';
import type { HandlerReference } from '../mapping/mapping.js';

export type Next = (error?: unknown) => unknown;

/** A function as the adapter calls it. */
export type NativeHandler = (request: any, response: any, next?: any) => unknown;

/** A value of Nest's `@Version`. */
export type NestVersion = string | symbol | (string | symbol)[];

/** A route that Nest has asked the adapter to register. */
export interface NestRoute {
  /** The adapter's method, such as `get` or `all`. */
  readonly verb: string;
  readonly path: string;
  /** Absent for a route that is no controller's, or whose function has lost its metadata. */
  readonly reference: HandlerReference | undefined;
  /** Under header, media type and custom versioning. */
  readonly version: NestVersion | undefined;
  /** What Nest has built: it runs guards, interceptors, pipes, the handler and the filters. */
  readonly handler: NativeHandler;
  /** The same, for registering. It first tells the app's `setOnRouteTriggered` hook this path. */
  handlerAt(path: string): NativeHandler;
}

/** A mapping, with the route that Nest has built for its handler. */
export interface Endpoint extends HandlerSignature {
  readonly route: NestRoute;
  /** Only the adapter matches its path, and it is in a small table behind the adapter's route. */
  readonly isOutsideMainTable?: boolean;
  /** It has one route in the adapter, whose parameters are its variables. */
  readonly hasExactRoute: boolean;
}
