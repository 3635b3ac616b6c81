import type { MappingRequest } from '../conditions/mapping-request.js';
import type { RequestWithBody } from '../http/request/held-body.js';
import type { NativeRequest } from '../http/request/live-request.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import type { Lookup } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { PathParams } from '../path/adapter-paths.js';
import type { Endpoint, NativeHandler } from './endpoint.js';
import type { RouteCache } from './route-cache.js';

/** One request and its response, where the adapter hands them to us. Each adapter has its own kind. */
export interface Exchange {
  readonly request: RequestWithBody;
  readonly response: NativeResponse;
  /** The method and the URL that the request is routed by. */
  readonly method: string;
  readonly target: string;
  /** That of the adapter's route which the request has come through. */
  readonly routeCache?: RouteCache | undefined;

  /** Read afresh each time: a handler may rewrite the URL before it calls `next()`. */
  toMappingRequest(): MappingRequest<NativeRequest>;
  /**
   * The endpoints that cannot have the request here, or `null` if it is too early for all of them.
   *
   * @param passed Those that have had it, and called `next()`.
   */
  excludedEndpoints(
    lookup: Lookup<Endpoint>,
    passed: Set<Endpoint> | undefined,
  ): Set<Endpoint> | undefined | null;
  /** Gives the request the winner's parameters, and returns the function to call, or none to pass on. */
  prepareHandler(match: Match<Endpoint>): NativeHandler | undefined;
  /** The params of each route that is not ours and could get the request from `passToNextRoute`. */
  nextRoutes(): PathParams[];
  /** Present where routes are tried in order: whether an endpoint was declared before those routes. */
  hasHadTurn?(endpoint: Endpoint): boolean;
  /** Leaves the request to other routes, and then to Nest's 404. */
  passToNextRoute(): unknown;
  /** Hands an error to Nest's exception filters. */
  fail(error: unknown): unknown;
}
