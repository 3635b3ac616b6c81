import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Mapping } from '../mapping/mapping.js';
import { type Match, type MatchDetails, toHandlerMatch } from '../mapping/match-result.js';

/** The key of the request property in which this module stores the chosen mapping. */
export const MATCH = Symbol.for('nestjs-request-mapping.match');

/**
 * A cached match that many requests share. `completeFor` builds the full match for one request, and
 * is called only if code reads the match.
 */
export interface PartialMatch {
  readonly kind: 'partial';
  completeFor(request: object): Match<Mapping>;
}

export interface DispatchedRequest {
  [MATCH]?: Match<Mapping> | PartialMatch | undefined;
}

/** Returns the match that is stored on the request, and completes a partial match first. */
export function matchOf(request: DispatchedRequest): Match<Mapping> | undefined {
  const match = request[MATCH];
  return match?.kind === 'partial' ? (request[MATCH] = match.completeFor(request)) : match;
}

const detailsByMatch = new WeakMap<Match<Mapping>, MatchedMapping>();

/**
 * How a request has matched its handler: the pattern, the path variables, the media type and more.
 */
export type MatchedMapping = MatchDetails;

/**
 * Returns how a request has matched its handler. Use this function in guards, interceptors and
 * filters. The result is `undefined` in middleware, and for routes that this module does not match,
 * such as those in the `leaveToNest` option.
 *
 * @example
 * ```ts
 * const pattern = matchedMapping(context.switchToHttp().getRequest())?.pattern; // '/reports/{id}'
 * ```
 */
export function matchedMapping(request: object): MatchedMapping | undefined {
  const match = matchOf(request);
  if (!match) return undefined;
  if (!detailsByMatch.has(match)) {
    const { handler: _handler, info: _info, ...matched } = toHandlerMatch(match);
    detailsByMatch.set(match, matched);
  }
  return detailsByMatch.get(match);
}

const matchedMappingParam = createParamDecorator((_data: unknown, context: ExecutionContext) =>
  matchedMapping(context.switchToHttp().getRequest()),
);

/**
 * Injects the details of how the request has matched into a handler's parameter.
 *
 * @example
 * ```ts
 * @GetMapping({ path: '/reports', produces: ['application/json', 'text/csv'] })
 * list(@MatchedMapping() match: MatchedMapping) {
 *   return match.mediaType === 'text/csv' ? 'id,title' : [];
 * }
 * ```
 */
export function MatchedMapping(): ParameterDecorator {
  return matchedMappingParam();
}
