import { BadRequestException, HttpStatus, type LoggerService } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { RequestLimitError } from '../common/errors.js';
import { messageOf } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { type DispatchedRequest, MATCH, type PartialMatch } from '../decorators/matched-mapping.js';
import type { BodyReader } from '../http/request/body-reader.js';
import { type NativeRequest, ROUTED_TARGET } from '../http/request/live-request.js';
import { PRE_READ_BODY, type PreReadBody } from '../http/request/pre-read-body.js';
import {
  setVersionAndDeprecationHeaders,
  removeVersionAndDeprecationHeaders,
} from '../http/response/version-and-deprecation-headers.js';
import { SunsetPassedException } from '../http/response/exceptions.js';
import { toException } from '../http/response/no-match-exception.js';
import { addVary, keepVary, setHeaders } from '../http/response/response-headers.js';
import type { ResponseWriter } from '../http/response/response-writer.js';
import {
  type VersionAndDeprecationInfo,
  VersionAndDeprecationBuilder,
  GONE_MESSAGE,
  isGone,
} from '../insight/version-and-deprecation-info.js';
import { explain } from '../insight/explanation.js';
import { findMappingThatNeedsBody } from '../mapping/compare-candidates.js';
import type { Lookup } from '../mapping/lookup-result.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import {
  type Match,
  negotiatedFor,
  type NoMatch,
  type NoMatchReason,
  type Resolution,
} from '../mapping/match-result.js';
import { FINAL_NOT_FOUND } from '../mapping/no-match-responses.js';
import type { Ranking } from '../mapping/ranking.js';
import type { Endpoint, NativeHandler, Next } from './endpoint.js';
import type { Exchange, NextRoutes } from './exchange.js';
import { type DispatchPlan, RouteCache } from './route-cache.js';

/**
 * The security checks that stop a request from skipping middleware. `BypassCheck` implements them.
 */
export interface Protection {
  /**
   * Whether the checks may reject even a URL with no suffix or escape, such as `/users/7`. If so,
   * the dispatcher does not cache its decisions for this endpoint, so that every request is
   * checked.
   */
  mayReject(endpoint: Endpoint): boolean;
  /** Whether a request that no endpoint has handled may go on to the app's other routes. */
  mayPassOn(request: MappingRequest, next: NextRoutes): boolean;
}

/** The objects that all dispatchers of one app share. */
export interface DispatcherServices {
  readonly adapter: AbstractHttpAdapter;
  readonly bodies: BodyReader;
  readonly responses: ResponseWriter;
  readonly logger: LoggerService;
  readonly debug: boolean;
  readonly protection: Protection;
  /** Reruns middleware of `forRoutes(Controller)` that has not seen the chosen handler's params. */
  readonly controllerMiddleware: {
    hasRunFor(request: NativeRequest): boolean;
    beforeHandler(
      match: Match<Endpoint>,
      ranking: Ranking<Endpoint>,
      handler: NativeHandler,
    ): NativeHandler;
  };
}

/**
 * The no-match reasons that lead to a 404, a 405 or the response to OPTIONS. These responses are
 * sent only after the app's other routes have been tried.
 */
const DEFERRED_NO_MATCH_REASONS: readonly NoMatchReason[] = ['none', 'method', 'options'];

/**
 * Calls the handler that the mapping table chooses for a request. If no handler matches, it sends
 * the error response, such as a 406, or passes the request to the app's other routes.
 */
export class Dispatcher {
  /** Chooses the version and deprecation headers of each response. */
  private readonly versionAndDeprecationBuilder: VersionAndDeprecationBuilder<Endpoint> | undefined;

  constructor(
    readonly table: MappingTable<Endpoint>,
    readonly services: DispatcherServices,
  ) {
    this.versionAndDeprecationBuilder = VersionAndDeprecationBuilder.for(table);
  }

  /**
   * Creates the cache of routing decisions for one adapter route. `members` are the endpoints that
   * share the route.
   */
  routeCacheFor(method: string, members: readonly Endpoint[]): RouteCache {
    return new RouteCache(method, members, this.table, this.isCacheable);
  }

  /**
   * Routes a request, from the route's cache if possible. It never throws: errors go to Nest's
   * filters.
   *
   * @param alreadyRun The endpoints that have already got the request, and have called `next()`.
   */
  dispatch(exchange: Exchange, alreadyRun?: Set<Endpoint>): unknown {
    try {
      const { request, method, target } = exchange;
      const mayUseCache =
        !alreadyRun &&
        !request[PRE_READ_BODY] &&
        !this.services.controllerMiddleware.hasRunFor(request);
      const cachedPlan =
        mayUseCache && exchange.routeCache?.findPlan(method, target, request.headers);
      if (!cachedPlan) return this.dispatchUncached(exchange, alreadyRun);
      addVary(exchange.response, cachedPlan.vary);
      if (cachedPlan.versionAndDeprecation)
        setVersionHeadersOrThrowGone(exchange, cachedPlan.versionAndDeprecation, cachedPlan);
      return this.runHandler(exchange, cachedPlan, cachedPlan, undefined);
    } catch (error) {
      return exchange.fail(asError(error));
    }
  }

  /**
   * Handles a request that no route has handled, just before Nest's 404 handler. If the path has
   * mappings for other methods, the client gets a 405, or the response to OPTIONS.
   */
  dispatchUnrouted(exchange: Exchange): unknown {
    try {
      const lookup = this.table.lookUp(exchange.toMappingRequest());
      const noMatch = this.table.noMatchForPath(lookup);
      const versionAndDeprecation = this.versionAndDeprecationBuilder?.buildFor(lookup, noMatch);
      if (versionAndDeprecation)
        setVersionHeadersOrThrowGone(exchange, versionAndDeprecation, undefined);
      return noMatch.reason === 'none'
        ? exchange.passToNextRoute()
        : this.respondToNoMatch(noMatch, lookup, exchange);
    } catch (error) {
      return exchange.fail(asError(error));
    }
  }

  /** Whether the dispatcher's decision for one URL of the endpoint can be reused for other URLs. */
  private readonly isCacheable = (endpoint: Endpoint): boolean =>
    !this.services.protection.mayReject(endpoint) &&
    (endpoint.isStandard || !this.services.responses.readsUrl);

  private dispatchUncached(exchange: Exchange, alreadyRun: Set<Endpoint> | undefined): unknown {
    const lookup = this.table.lookUp(exchange.toMappingRequest());
    const { candidates, vary } = lookup.ranking;
    const excluded = candidates.length > 0 ? exchange.excludedEndpoints(lookup, alreadyRun) : null;
    if (excluded === null) return this.leaveToOtherRoutes(exchange, lookup);

    addVary(exchange.response, vary);
    const body = exchange.request[PRE_READ_BODY];
    // Conditions such as `@MatchBody` read `request.body`.
    body?.show();
    const match = this.table.decide(lookup, excluded);
    const isDeferred =
      match.kind === 'no-match' && DEFERRED_NO_MATCH_REASONS.includes(match.reason);
    if (match.kind === 'no-match') keepVary(exchange.response, vary);
    const versionAndDeprecation = isDeferred
      ? undefined
      : this.versionAndDeprecationBuilder?.buildFor(lookup, match);
    if (versionAndDeprecation)
      setVersionHeadersOrThrowGone(
        exchange,
        versionAndDeprecation,
        match.kind === 'match' ? match : undefined,
      );
    if (body) this.deliverBody(body, match, lookup, excluded);
    if (match.kind === 'no-match') {
      // `dispatchUnrouted` sends the 405 or the response to OPTIONS, if no other route responds.
      const isLeftToNotFoundHandler = match.reason === 'method' || match.reason === 'options';
      return isLeftToNotFoundHandler
        ? this.leaveToOtherRoutes(exchange, lookup)
        : this.respondToNoMatch(match, lookup, exchange);
    }
    const invoke = exchange.prepareHandler(match);
    if (!invoke) return this.leaveToOtherRoutes(exchange, lookup);
    // Store the negotiated type and version now, because a guard may change the request's headers.
    negotiatedFor(match);
    const responsePlan = this.services.responses.prepare(match, vary);
    const { mapping } = match;
    const plan = { mapping, vary, invoke, responsePlan, versionAndDeprecation };
    if (!alreadyRun) exchange.routeCache?.storePlan(match, plan);
    const { controllerMiddleware } = this.services;
    if (!controllerMiddleware.hasRunFor(exchange.request))
      return this.runHandler(exchange, match, plan, alreadyRun);
    const withMiddleware = controllerMiddleware.beforeHandler(match, lookup.ranking, invoke);
    return this.runHandler(exchange, match, { ...plan, invoke: withMiddleware }, alreadyRun);
  }

  /**
   * Undoes the module's changes to the body and the headers, and passes the request on. If the next
   * route would get the request without its middleware, the client gets a 404 instead.
   */
  private leaveToOtherRoutes(exchange: Exchange, { request }: Lookup<Endpoint>): unknown {
    exchange.request[PRE_READ_BODY]?.hide();
    if (this.versionAndDeprecationBuilder) removeVersionAndDeprecationHeaders(exchange.response);
    return this.services.protection.mayPassOn(request, exchange)
      ? exchange.passToNextRoute()
      : exchange.fail(toException(FINAL_NOT_FOUND));
  }

  private deliverBody(
    body: PreReadBody,
    match: Resolution<Endpoint>,
    { ranking, request }: Lookup<Endpoint>,
    excluded: Set<Endpoint> | undefined,
  ): void {
    const bodyConditionHandler = ranking.hasBodyCondition
      ? findMappingThatNeedsBody(ranking, request, excluded)
      : undefined;
    this.services.bodies.deliver(
      body,
      match.kind === 'match' ? match.mapping : undefined,
      bodyConditionHandler,
    );
  }

  /**
   * Calls the handler. If the handler calls `next()`, the request is dispatched again without that
   * handler.
   */
  private runHandler(
    exchange: Exchange,
    match: Match<Endpoint> | PartialMatch,
    plan: DispatchPlan,
    alreadyRun: Set<Endpoint> | undefined,
  ): unknown {
    const { request, response } = exchange;
    const { mapping, invoke, responsePlan } = plan;
    const { responses } = this.services;
    // Always set MATCH and then ROUTED_TARGET, so that V8 gives every request the same hidden
    // class.
    (request as DispatchedRequest)[MATCH] = match;
    request[ROUTED_TARGET] = exchange.target;
    const next: Next = (error) => {
      (request as DispatchedRequest)[MATCH] = undefined;
      const isError = !!error && error !== 'route';
      responses.abandon(response);
      if (isError) return exchange.fail(error);
      if (this.versionAndDeprecationBuilder) removeVersionAndDeprecationHeaders(response);
      return this.dispatch(exchange, new Set(alreadyRun).add(mapping));
    };
    if (responsePlan) responses.begin(responsePlan, response);
    return invoke(request, response, next);
  }

  private respondToNoMatch(
    noMatch: NoMatch<Endpoint>,
    lookup: Lookup<Endpoint>,
    exchange: Exchange,
  ): unknown {
    const { adapter, logger, debug } = this.services;
    const describe = (): string => {
      // The explanation tests `@MatchBody` again, which needs the body that the module has read.
      const body = exchange.request[PRE_READ_BODY];
      body?.show();
      const text = explain(this.table, lookup, noMatch).toString();
      body?.hide();
      return text;
    };
    if (noMatch.equallyRanked) logger.error(describe());
    else if (debug && noMatch.reason !== 'options') {
      logger.debug?.(describe());
    }
    if (noMatch.reason === 'none') return this.leaveToOtherRoutes(exchange, lookup);
    setHeaders(exchange.response, noMatch.headers);
    if (noMatch.reason !== 'options') return exchange.fail(toException(noMatch));
    adapter.reply(exchange.response, undefined, HttpStatus.OK);
    return undefined;
  }
}

/** Sets the version and deprecation headers, and throws a 410 if the `Sunset` date has passed. */
function setVersionHeadersOrThrowGone(
  { request, response, target }: Exchange,
  versionAndDeprecation: VersionAndDeprecationInfo,
  match: Match<Endpoint> | PartialMatch | undefined,
): void {
  setVersionAndDeprecationHeaders(response, versionAndDeprecation);
  if (!isGone(versionAndDeprecation)) return;
  // Store the match on the request, so that an exception filter can call `matchedMapping()` to
  // count the clients that still use the handler.
  (request as DispatchedRequest)[MATCH] = match;
  request[ROUTED_TARGET] = target;
  throw new SunsetPassedException(GONE_MESSAGE, new Date(versionAndDeprecation.goneAt));
}

/**
 * Converts a thrown value to an Error. An adapter would read `undefined` or `'route'` as "go to the
 * next route".
 */
function asError(thrown: unknown): Error {
  if (thrown instanceof RequestLimitError) return new BadRequestException(thrown.message);
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });
}
