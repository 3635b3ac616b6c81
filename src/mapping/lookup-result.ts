import type { MappingRequest } from '../conditions/mapping-request.js';
import type { RequestPath } from '../path/request-path.js';
import type { Conditions } from './condition-set.js';
import type { Mapping } from './mapping.js';
import type { Match } from './match-result.js';
import { requestFor } from './negotiated-request.js';
import type { MappingVariant, Ranking } from './ranking.js';
import type { RouteSet } from './route-set.js';

/**
 * The result of `MappingTable.lookUp`: the candidate mappings that match a request's path and
 * method. Their other conditions are not checked yet.
 */
export interface Lookup<M> {
  readonly request: MappingRequest;
  /** The routes that match the path, whatever their HTTP method. */
  readonly routes: RouteSet<M>;
  /** The routes that match the HTTP method too, best first. */
  readonly ranking: Ranking<M>;
  /**
   * The request path, parsed for `@RequestMapping()` patterns. `undefined` if the app has no such
   * patterns, or if the path is malformed.
   */
  readonly path: RequestPath | undefined;
  /**
   * The request path, parsed for standard routes such as `@Get()`. `undefined` if the app has no
   * standard routes, or if the path does not start with `/`.
   */
  readonly standardPath: RequestPath | undefined;
}

/** Builds the result for the mapping that gets the request. */
export function toMatch<M extends Mapping>(
  lookup: Lookup<M>,
  { mapping, variant }: MappingVariant<M>,
  conditions: Conditions,
  equallyRanked?: readonly M[],
): Match<M> {
  const path = (mapping.isStandard ? lookup.standardPath : lookup.path)!;
  const request = requestFor(variant, lookup.request);
  return {
    kind: 'match',
    mapping,
    variant,
    path,
    conditions,
    request,
    equallyRanked,
    negotiated: undefined,
  };
}
