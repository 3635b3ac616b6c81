import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Mapping } from '../mapping/mapping.js';
import { type Match, type MatchDetails, toHandlerMatch } from '../mapping/match-result.js';

/** Where the dispatcher leaves its choice on the request. */
export const MATCH = Symbol.for('nestjs-request-mapping.match');

/** The part of a match that many requests have in common. */
export interface PartialMatch {
  readonly kind: 'partial';
  completeFor(request: object): Match<Mapping>;
}

export interface DispatchedRequest {
  [MATCH]?: Match<Mapping> | PartialMatch | undefined;
}

export function matchOf(request: DispatchedRequest): Match<Mapping> | undefined {
  const match = request[MATCH];
  return match?.kind === 'partial' ? (request[MATCH] = match.completeFor(request)) : match;
}

const described = new WeakMap<Match<Mapping>, MatchedMapping>();

/** How a request has matched its handler. */
export type MatchedMapping = MatchDetails;

/**
 * How the request has matched, for guards, interceptors and filters.
 * It is `undefined` in middleware, and on routes that are left to Nest.
 */
export function matchedMapping(request: object): MatchedMapping | undefined {
  const match = matchOf(request);
  if (!match) return undefined;
  if (!described.has(match)) {
    const { handler: _handler, info: _info, ...matched } = toHandlerMatch(match);
    described.set(match, matched);
  }
  return described.get(match);
}

const inject = createParamDecorator((_data: unknown, context: ExecutionContext) =>
  matchedMapping(context.switchToHttp().getRequest()),
);

/** Gives a handler's parameter the `MatchedMapping` of the request. */
export function MatchedMapping(): ParameterDecorator {
  return inject();
}
