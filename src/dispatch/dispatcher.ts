import { BadRequestException, HttpStatus, type LoggerService } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { RequestLimitError } from '../common/errors.js';
import { messageOf } from '../common/text.js';
import { type Dispatched, MATCH, type PartialMatch } from '../decorators/matched-mapping.js';
import type { BodyReader } from '../http/body-reader.js';
import { TARGET } from '../http/live-request.js';
import { toException } from '../http/miss-exception.js';
import { addVary, setHeaders } from '../http/response-headers.js';
import type { ResponseWriter } from '../http/response-writer.js';
import { explain } from '../insight/explanation.js';
import { findBodyAsker } from '../mapping/choose.js';
import type { Lookup, MappingTable } from '../mapping/mapping-table.js';
import type { Match, Miss } from '../mapping/resolution.js';
import { TemporaryMetadata } from '../nest/temporary-metadata.js';
import type { Endpoint, Next } from './endpoint.js';
import type { Exchange } from './exchange.js';
import { type Answer, Shortcut } from './shortcut.js';

export interface Services {
  readonly adapter: AbstractHttpAdapter;
  readonly bodies: BodyReader;
  readonly responses: ResponseWriter;
  readonly logger: LoggerService;
  readonly debug: boolean;
  /** Whether the protection check may refuse even a usual URL of an endpoint. */
  mayBeRefused(endpoint: Endpoint): boolean;
}

/** Takes a request from the adapter to the handler that the table picks, or answers its miss. */
export class Dispatcher {
  constructor(
    readonly table: MappingTable<Endpoint>,
    readonly services: Services,
  ) {}

  /** For one of the adapter's routes, which these endpoints share. */
  shortcutFor(method: string, members: readonly Endpoint[]): Shortcut {
    return new Shortcut(method, members, this.table, this.allowsShortcut);
  }

  /** @param passed Handlers that have had the request, and called `next()`. */
  dispatch(exchange: Exchange, passed?: Set<Endpoint>): unknown {
    try {
      TemporaryMetadata.removeAll();
      const { request, method, target } = exchange;
      const known = passed ? undefined : exchange.shortcut?.recall(method, target, request.headers);
      if (!known) return this.decide(exchange, passed);
      addVary(exchange.response, known.vary);
      return this.run(exchange, known, known, undefined);
    } catch (error) {
      return exchange.fail(asError(error));
    }
  }

  /** For a request that is about to get a 404. */
  dispatchUnrouted(exchange: Exchange): unknown {
    try {
      const lookup = this.table.lookUp(exchange.toMappingRequest());
      const miss = this.table.lastResort(lookup);
      return miss.reason === 'none' ? exchange.passOn() : this.answerMiss(miss, lookup, exchange);
    } catch (error) {
      return exchange.fail(asError(error));
    }
  }

  private readonly allowsShortcut = (endpoint: Endpoint): boolean =>
    !this.services.mayBeRefused(endpoint) &&
    (endpoint.isPlain || !this.services.responses.readsUrl);

  private decide(exchange: Exchange, passed: Set<Endpoint> | undefined): unknown {
    const lookup = this.table.lookUp(exchange.toMappingRequest());
    const { candidates, vary } = lookup.ranking;
    const skipped = candidates.length > 0 ? exchange.unavailable(lookup, passed) : null;
    if (skipped === null) return exchange.passOn();

    addVary(exchange.response, vary);
    if (lookup.ranking.asksForBody && this.readsBodyFirst(exchange, lookup, skipped, passed))
      return undefined;
    const match = this.table.decide(lookup, skipped);
    if (match.kind === 'miss') {
      // 405 and OPTIONS wait until other people's routes have had their turn.
      const waits = match.reason === 'method' || match.reason === 'options';
      return waits ? exchange.passOn() : this.answerMiss(match, lookup, exchange);
    }
    const invoke = exchange.enter(match);
    if (!invoke) return exchange.passOn();
    const pending = this.services.responses.prepare(match, vary);
    const { mapping } = match;
    const answer = { mapping, vary, invoke, pending, readsBody: mapping.readsBody };
    if (!passed) exchange.shortcut?.remember(match, answer);
    return this.run(exchange, match, answer, passed);
  }

  /** Whether a condition needs a body that nobody has parsed. If so, it comes back once that is read. */
  private readsBodyFirst(
    exchange: Exchange,
    { ranking, request }: Lookup<Endpoint>,
    skipped: Set<Endpoint> | undefined,
    passed: Set<Endpoint> | undefined,
  ): boolean {
    const { bodies } = this.services;
    const body = exchange.unreadBody();
    const asker = body && findBodyAsker(ranking, request, skipped);
    if (!asker || !bodies.canRead(asker, request)) return false;
    bodies.read(body, asker, request).then(
      () => this.dispatch(exchange, passed),
      (error: unknown) => exchange.fail(asError(error)),
    );
    return true;
  }

  private run(
    exchange: Exchange,
    match: Match<Endpoint> | PartialMatch,
    answer: Answer,
    passed: Set<Endpoint> | undefined,
  ): unknown {
    const { request, response } = exchange;
    const { mapping, invoke, pending, readsBody } = answer;
    const { bodies, responses } = this.services;
    // Both on either road: requests of two shapes would slow Node's own stream code down.
    (request as Dispatched)[MATCH] = match;
    request[TARGET] = exchange.target;
    const next: Next = (error) => {
      (request as Dispatched)[MATCH] = undefined;
      const isError = !!error && error !== 'route';
      responses.abandon(response, isError);
      if (isError) return exchange.fail(error);
      return this.dispatch(exchange, new Set(passed).add(mapping));
    };
    if (pending) responses.begin(pending, response);
    const asked = readsBody && exchange.toMappingRequest();
    const body = asked && bodies.canRead(mapping, asked) && exchange.unreadBody();
    if (!body) return invoke(request, response, next);
    void bodies
      .read(body, mapping, asked)
      .then(() => invoke(request, response, next))
      .catch((error: unknown) => next(asError(error)));
    return undefined;
  }

  private answerMiss(miss: Miss<Endpoint>, lookup: Lookup<Endpoint>, exchange: Exchange): unknown {
    const { adapter, logger, debug } = this.services;
    if (miss.tied) logger.error(explain(this.table, lookup, miss).toString());
    else if (debug && miss.reason !== 'options') {
      logger.debug?.(explain(this.table, lookup, miss).toString());
    }
    if (miss.reason === 'none') return exchange.passOn();
    setHeaders(exchange.response, miss.headers);
    if (miss.reason !== 'options') return exchange.fail(toException(miss));
    adapter.reply(exchange.response, undefined, HttpStatus.OK);
    return undefined;
  }
}

/** To an adapter, a thrown `undefined` or `'route'` would mean "carry on". */
function asError(thrown: unknown): Error {
  if (thrown instanceof RequestLimitError) return new BadRequestException(thrown.message);
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });
}
