import type { MappingRequest } from '../conditions/mapping-request.js';
import type { RequestWithBody } from '../http/request/pre-read-body.js';
import type { NativeRequest } from '../http/request/live-request.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import type { Lookup } from '../mapping/lookup-result.js';
import type { Match } from '../mapping/match-result.js';
import type { PathParams } from '../path/adapter-paths.js';
import type { Endpoint, NativeHandler } from './endpoint.js';
import type { RouteCache } from './route-cache.js';

/**
 * One request and its response, with the operations that the dispatcher needs from the adapter.
 * Express, Fastify and node:http each have their own implementation.
 */
export interface Exchange {
  readonly request: RequestWithBody;
  readonly response: NativeResponse;
  /** The HTTP method that the request is routed by. */
  readonly method: string;
  /** The URL that the request is routed by, with its query string. */
  readonly target: string;
  /** The cache of the adapter route that has matched the request. */
  readonly routeCache?: RouteCache | undefined;

  /**
   * Builds the request object that conditions read. Each call builds a new object, because a
   * handler may rewrite the URL and call `next()`.
   */
  toMappingRequest(): MappingRequest<NativeRequest>;
  /**
   * Returns the endpoints that must not handle the request at this point. Returns `null` if the
   * request has not yet reached any matching endpoint in Express's order of routes.
   *
   * @param alreadyRun The endpoints that have already got the request, and have called `next()`.
   */
  excludedEndpoints(
    lookup: Lookup<Endpoint>,
    alreadyRun: Set<Endpoint> | undefined,
  ): Set<Endpoint> | undefined | null;
  /**
   * Prepares the request for the chosen handler, for example by setting its params. Returns the
   * function to call, or `undefined` if the request must go to the next route instead.
   */
  prepareHandler(match: Match<Endpoint>): NativeHandler | undefined;
  /**
   * The params of each route that `passToNextRoute` could give the request to. These are routes
   * outside the mapping table, such as a route added directly to Express.
   */
  nextRoutes(): PathParams[];
  /**
   * Whether the endpoint was declared before the routes of `nextRoutes`. Only Express has this
   * method, because only Express tries routes in declaration order.
   */
  hasReached?(endpoint: Endpoint): boolean;
  /** Passes the request to the app's other routes, and then to Nest's 404 handler. */
  passToNextRoute(): unknown;
  /** Passes an error to Nest's exception filters. */
  fail(error: unknown): unknown;
}

/** The part of an exchange that tells where the request would go if no endpoint handles it. */
export type NextRoutes = Pick<Exchange, 'nextRoutes' | 'hasReached'>;
