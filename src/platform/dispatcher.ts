import { HttpStatus, type LoggerService } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { messageOf } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { type Dispatched, MATCH } from '../decorators/matched-mapping.js';
import { explain } from '../mapping/explanation.js';
import type { Lookup, MappingTable } from '../mapping/mapping-table.js';
import type { Match, Miss } from '../mapping/resolution.js';
import type { BodyReader, UnreadBody } from './http/body-reader.js';
import type { NativeRequest } from './http/live-request.js';
import { toException } from './http/miss-exception.js';
import { addVary, type NativeResponse, setHeaders } from './http/response-headers.js';
import type { ResponseWriter } from './http/response-writer.js';
import type { Endpoint } from './registration/endpoint.js';

export type Next = (error?: unknown) => unknown;

/** One request at a place where the adapter hands it to us. Each adapter has its own kind. */
export interface Visit {
  readonly request: NativeRequest;
  readonly response: NativeResponse;
  /** Read afresh each time: a handler may rewrite the URL before it calls `next()`. */
  toMappingRequest(): MappingRequest;
  /** The mappings to leave out here, or `null` if none of the candidates is for this place. */
  skipping(
    lookup: Lookup<Endpoint>,
    passed: Set<Endpoint> | undefined,
  ): Set<Endpoint> | undefined | null;
  /** Prepares the native request for the winner, and calls `run` with the `next` to give it. */
  enter(match: Match<Endpoint>, run: (next: Next) => unknown, onward: Next): unknown;
  unreadBody(): UnreadBody | undefined;
  /** Leaves the request to other routes, and then to Nest's 404. */
  passOn(): unknown;
  /** Hands an error to Nest's exception filters. */
  fail(error: Error): unknown;
}

export interface Services {
  readonly adapter: AbstractHttpAdapter;
  readonly bodies: BodyReader;
  readonly responses: ResponseWriter;
  readonly logger: LoggerService;
  readonly debug: boolean;
}

/** Takes a request from the adapter to the handler that the table picks, or answers its miss. */
export class Dispatcher {
  /** Whether any middleware has an exclusion for the request, so that a veto may follow. */
  isExcluded: ((path: string, method: string) => boolean) | undefined;

  constructor(
    readonly table: MappingTable<Endpoint>,
    readonly services: Services,
  ) {}

  /** @param passed Handlers that have had the request, and called `next()`. */
  dispatch(visit: Visit, passed?: Set<Endpoint>): unknown {
    try {
      const lookup = this.table.lookUp(visit.toMappingRequest());
      const { candidates, vary } = lookup.shortlist;
      const skipped = candidates.length > 0 ? visit.skipping(lookup, passed) : null;
      if (skipped === null) return visit.passOn();

      addVary(visit.response, vary);
      const resolution = this.table.decide(lookup, skipped);
      if (resolution.kind === 'miss') {
        // 405 and OPTIONS wait until other people's routes have had their turn.
        const waits = resolution.reason === 'method' || resolution.reason === 'options';
        return waits ? visit.passOn() : this.answer(resolution, lookup, visit);
      }
      const onward: Next = (error) => {
        (visit.request as Dispatched)[MATCH] = undefined;
        this.services.responses.abandon(visit.response);
        if (error && error !== 'route') return visit.fail(error as Error);
        return this.dispatch(visit, new Set(passed).add(resolution.mapping));
      };
      return visit.enter(resolution, (next) => this.run(resolution, vary, visit, next), onward);
    } catch (error) {
      return visit.fail(asError(error));
    }
  }

  /** For a request that is about to get Nest's 404. */
  dispatchUnrouted(visit: Visit): unknown {
    try {
      const lookup = this.table.lookUp(visit.toMappingRequest());
      const miss = this.table.lastResort(lookup);
      return miss.reason === 'none' ? visit.passOn() : this.answer(miss, lookup, visit);
    } catch (error) {
      return visit.fail(asError(error));
    }
  }

  private run(match: Match<Endpoint>, vary: string, visit: Visit, next: Next): unknown {
    const { request, response } = visit;
    const { bodies, responses } = this.services;
    (request as Dispatched)[MATCH] = match;
    responses.begin(match, vary, response);
    const body = bodies.isWantedBy(match.mapping, match.request) && visit.unreadBody();
    if (!body) return match.mapping.invoke(request, response, next);
    void bodies
      .read(body, match.request)
      .then(() => match.mapping.invoke(request, response, next))
      .catch((error: unknown) => next(asError(error)));
    return undefined;
  }

  private answer(miss: Miss<Endpoint>, lookup: Lookup<Endpoint>, visit: Visit): unknown {
    const { adapter, logger, debug } = this.services;
    if (miss.tied) logger.error(explain(this.table, lookup, miss).toString());
    else if (debug && miss.reason !== 'options') {
      logger.debug?.(explain(this.table, lookup, miss).toString());
    }
    if (miss.reason === 'none') return visit.passOn();
    setHeaders(visit.response, miss.headers);
    if (miss.reason !== 'options') return visit.fail(toException(miss));
    adapter.reply(visit.response, undefined, HttpStatus.OK);
    return undefined;
  }
}

/** To an adapter, a thrown `undefined` or `'route'` would mean "carry on". */
function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });
}
