import { BadRequestException, HttpStatus, type LoggerService } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { RequestLimitError } from '../common/errors.js';
import { messageOf } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { type DispatchedRequest, MATCH, type PartialMatch } from '../decorators/matched-mapping.js';
import type { BodyReader } from '../http/request/body-reader.js';
import { HELD_BODY, type HeldBody } from '../http/request/held-body.js';
import { type NativeRequest, TARGET } from '../http/request/live-request.js';
import { announce, withdrawAnnouncement } from '../http/response/announcement-headers.js';
import { SunsetPassedException } from '../http/response/exceptions.js';
import { toException } from '../http/response/no-match-exception.js';
import { addVary, keepVary, setHeaders } from '../http/response/response-headers.js';
import type { ResponseWriter } from '../http/response/response-writer.js';
import { type Announcement, Announcer, GONE_MESSAGE, isGone } from '../insight/announcements.js';
import { explain } from '../insight/explanation.js';
import { findMappingThatNeedsBody } from '../mapping/choose-handler.js';
import type { Lookup, MappingTable } from '../mapping/mapping-table.js';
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
import type { Exchange } from './exchange.js';
import { type Dispatch, RouteCache } from './route-cache.js';

/** What the dispatcher asks of the checks that keep a request from skipping middleware. */
export interface Protection {
  /** Whether even a canonical URL of the endpoint may be refused. */
  mayReject(endpoint: Endpoint): boolean;
  /** Whether a request that no handler has got may go on to the next routes. */
  mayPassOn(request: MappingRequest, next: Pick<Exchange, 'nextRoutes' | 'hasHadTurn'>): boolean;
}

export interface DispatcherServices {
  readonly adapter: AbstractHttpAdapter;
  readonly bodies: BodyReader;
  readonly responses: ResponseWriter;
  readonly logger: LoggerService;
  readonly debug: boolean;
  readonly protection: Protection;
  readonly controllerMiddleware: {
    hasRunFor(request: NativeRequest): boolean;
    beforeHandler(
      match: Match<Endpoint>,
      ranking: Ranking<Endpoint>,
      handler: NativeHandler,
    ): NativeHandler;
  };
}

const WAITING_REASONS: readonly NoMatchReason[] = ['none', 'method', 'options'];

/** Takes a request from the adapter to the handler that the table picks, or answers its miss. */
export class Dispatcher {
  private readonly announcer: Announcer<Endpoint> | undefined;

  constructor(
    readonly table: MappingTable<Endpoint>,
    readonly services: DispatcherServices,
  ) {
    this.announcer = Announcer.for(table);
  }

  /** For one of the adapter's routes, which these endpoints share. */
  routeCacheFor(method: string, members: readonly Endpoint[]): RouteCache {
    return new RouteCache(method, members, this.table, this.isCacheable);
  }

  /** @param passed Handlers that have had the request, and called `next()`. */
  dispatch(exchange: Exchange, passed?: Set<Endpoint>): unknown {
    try {
      const { request, method, target } = exchange;
      const isUsual =
        !passed && !request[HELD_BODY] && !this.services.controllerMiddleware.hasRunFor(request);
      const known = isUsual && exchange.routeCache?.recall(method, target, request.headers);
      if (!known) return this.decide(exchange, passed);
      addVary(exchange.response, known.vary);
      if (known.announcement) announceOrReject(exchange, known.announcement, known);
      return this.run(exchange, known, known, undefined);
    } catch (error) {
      return exchange.fail(asError(error));
    }
  }

  /** For a request that is about to get a 404. */
  dispatchUnrouted(exchange: Exchange): unknown {
    try {
      const lookup = this.table.lookUp(exchange.toMappingRequest());
      const noMatch = this.table.noMatchForPath(lookup);
      const announcement = this.announcer?.announcementFor(lookup, noMatch);
      if (announcement) announceOrReject(exchange, announcement, undefined);
      return noMatch.reason === 'none'
        ? exchange.passToNextRoute()
        : this.respondToNoMatch(noMatch, lookup, exchange);
    } catch (error) {
      return exchange.fail(asError(error));
    }
  }

  private readonly isCacheable = (endpoint: Endpoint): boolean =>
    !this.services.protection.mayReject(endpoint) &&
    (endpoint.isStandard || !this.services.responses.readsUrl);

  private decide(exchange: Exchange, passed: Set<Endpoint> | undefined): unknown {
    const lookup = this.table.lookUp(exchange.toMappingRequest());
    const { candidates, vary } = lookup.ranking;
    const skipped = candidates.length > 0 ? exchange.excludedEndpoints(lookup, passed) : null;
    if (skipped === null) return this.passOn(exchange, lookup);

    addVary(exchange.response, vary);
    const body = exchange.request[HELD_BODY];
    body?.show();
    const match = this.table.decide(lookup, skipped);
    // A 404, a 405 and the response to OPTIONS wait until the app's other routes have had their turn.
    const waits = match.kind === 'no-match' && WAITING_REASONS.includes(match.reason);
    if (match.kind === 'no-match') keepVary(exchange.response, vary);
    const announcement = waits ? undefined : this.announcer?.announcementFor(lookup, match);
    if (announcement)
      announceOrReject(exchange, announcement, match.kind === 'match' ? match : undefined);
    if (body) this.deliverBody(body, match, lookup, skipped);
    if (match.kind === 'no-match') {
      // `dispatchUnrouted` responds to these two, if no other route does.
      const isLater = match.reason === 'method' || match.reason === 'options';
      return isLater
        ? this.passOn(exchange, lookup)
        : this.respondToNoMatch(match, lookup, exchange);
    }
    const invoke = exchange.prepareHandler(match);
    if (!invoke) return this.passOn(exchange, lookup);
    negotiatedFor(match);
    const pending = this.services.responses.prepare(match, vary);
    const { mapping } = match;
    const answer = { mapping, vary, invoke, pending, announcement };
    if (!passed) exchange.routeCache?.remember(match, answer);
    const { controllerMiddleware } = this.services;
    if (!controllerMiddleware.hasRunFor(exchange.request))
      return this.run(exchange, match, answer, passed);
    const guarded = controllerMiddleware.beforeHandler(match, lookup.ranking, invoke);
    return this.run(exchange, match, { ...answer, invoke: guarded }, passed);
  }

  private passOn(exchange: Exchange, { request }: Lookup<Endpoint>): unknown {
    exchange.request[HELD_BODY]?.hide();
    if (this.announcer) withdrawAnnouncement(exchange.response);
    return this.services.protection.mayPassOn(request, exchange)
      ? exchange.passToNextRoute()
      : exchange.fail(toException(FINAL_NOT_FOUND));
  }

  private deliverBody(
    body: HeldBody,
    match: Resolution<Endpoint>,
    { ranking, request }: Lookup<Endpoint>,
    skipped: Set<Endpoint> | undefined,
  ): void {
    const owner = ranking.hasBodyCondition
      ? findMappingThatNeedsBody(ranking, request, skipped)
      : undefined;
    this.services.bodies.deliver(body, match.kind === 'match' ? match.mapping : undefined, owner);
  }

  private run(
    exchange: Exchange,
    match: Match<Endpoint> | PartialMatch,
    answer: Dispatch,
    passed: Set<Endpoint> | undefined,
  ): unknown {
    const { request, response } = exchange;
    const { mapping, invoke, pending } = answer;
    const { responses } = this.services;
    // Both on either road: requests of two shapes would slow Node's own stream code down.
    (request as DispatchedRequest)[MATCH] = match;
    request[TARGET] = exchange.target;
    const next: Next = (error) => {
      (request as DispatchedRequest)[MATCH] = undefined;
      const isError = !!error && error !== 'route';
      responses.abandon(response);
      if (isError) return exchange.fail(error);
      if (this.announcer) withdrawAnnouncement(response);
      return this.dispatch(exchange, new Set(passed).add(mapping));
    };
    if (pending) responses.begin(pending, response);
    return invoke(request, response, next);
  }

  private respondToNoMatch(
    noMatch: NoMatch<Endpoint>,
    lookup: Lookup<Endpoint>,
    exchange: Exchange,
  ): unknown {
    const { adapter, logger, debug } = this.services;
    if (noMatch.equallyRanked) logger.error(explain(this.table, lookup, noMatch).toString());
    else if (debug && noMatch.reason !== 'options') {
      logger.debug?.(explain(this.table, lookup, noMatch).toString());
    }
    if (noMatch.reason === 'none') return this.passOn(exchange, lookup);
    setHeaders(exchange.response, noMatch.headers);
    if (noMatch.reason !== 'options') return exchange.fail(toException(noMatch));
    adapter.reply(exchange.response, undefined, HttpStatus.OK);
    return undefined;
  }
}

/** Sets the version and deprecation headers, and throws the 410 if the sunset has passed. */
function announceOrReject(
  { request, response, target }: Exchange,
  announcement: Announcement,
  match: Match<Endpoint> | PartialMatch | undefined,
): void {
  announce(response, announcement);
  if (!isGone(announcement)) return;
  // An exception filter can then use `matchedMapping()` to count who still calls the handler.
  (request as DispatchedRequest)[MATCH] = match;
  request[TARGET] = target;
  throw new SunsetPassedException(GONE_MESSAGE, new Date(announcement.goneAt));
}

/** To an adapter, a thrown `undefined` or `'route'` would mean "carry on". */
function asError(thrown: unknown): Error {
  if (thrown instanceof RequestLimitError) return new BadRequestException(thrown.message);
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });
}
