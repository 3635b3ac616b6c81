import type { MappingRequest } from '../conditions/mapping-request.js';
import type { MediaType } from '../media/media-type.js';
import type { PathVariant } from '../path/path-variant.js';
import type { RequestPath } from '../path/request-path.js';
import { combineNotices, type DeprecationNotice } from '../versions/deprecations.js';
import type { Conditions } from './condition-set.js';
import { type HandlerReference, isVersioned, type Mapping } from './mapping.js';
import { NegotiatedRequest } from './negotiated-request.js';
import type { RequestMappingInfo } from './request-mapping-info.js';

/** The result when a mapping was chosen for a request. */
export interface Match<M> {
  readonly kind: 'match';
  readonly mapping: M;
  readonly variant: PathVariant;
  readonly path: RequestPath;
  /** The parts of the mapping's conditions that match the request. */
  readonly conditions: Conditions;
  /**
   * The request that the conditions were tested against, with its accepted types and API version.
   */
  readonly request: MappingRequest;
  /** All mappings of equal rank, if declaration order had to decide between them. */
  readonly equallyRanked: readonly M[] | undefined;
  /** Caches the result of `negotiatedFor`. */
  negotiated: Negotiated | undefined;
}

/** The response type, API version and deprecation status that were worked out for one request. */
export interface Negotiated {
  readonly isDeprecated: boolean;
  readonly mediaType: string | undefined;
  readonly version: string | undefined;
}

export type NoMatchReason =
  /**
   * No mapping matches. The adapter's other routes get the request, and then Nest sends its 404.
   */
  | 'none'
  /** A 404 without trying other routes, because `fallThrough` is off. */
  | 'final'
  | 'options'
  | 'method'
  | 'consumes'
  | 'produces'
  | 'params'
  | 'version'
  | 'custom'
  | 'malformed'
  /** The request is ambiguous: several mappings match with equal rank. */
  | 'tie';

/** The result when no mapping was chosen, with the response to send. */
export interface NoMatch<M = Mapping> {
  readonly kind: 'no-match';
  readonly reason: NoMatchReason;
  readonly status: number;
  /** The error message for the client. It never contains text from the request. */
  readonly message: string;
  /** The methods, media types, parameter conditions or versions that would have matched. */
  readonly alternatives: readonly string[];
  readonly headers?: Readonly<Record<string, string>>;
  readonly equallyRanked?: readonly M[];
}

export type Resolution<M> = Match<M> | NoMatch<M>;

/** The details of a match that `MatchedMapping` and `HandlerMatch` have in common. */
export interface MatchDetails {
  /** The mapping's name, for `urlFor`. */
  name: string;
  /** The path pattern that matched, including all prefixes: `/api/users/{id}`. */
  pattern: string;
  /** The decoded path variables, by name. */
  variables: Record<string, string>;
  /**
   * The matrix variables, by path variable and then by name: `{ id: { color: ['red'] } }` for
   * `/cars/7;color=red`.
   */
  matrixVariables: Record<string, Record<string, string[]>>;
  /** The negotiated type of the response. */
  mediaType: string | undefined;
  /** The language that `@MatchLanguage` chose. */
  language: string | undefined;
  /**
   * The request's API version, or the default version. If `unlisted: 'previous'` has replaced an
   * unsupported version, such as 2.5 with 2, this is the replacement.
   */
  version: string | undefined;
  /** `true` if the handler or the request's API version is deprecated. Otherwise it is absent. */
  deprecated?: boolean;
}

/**
 * The result of `getHandler`: the handler that would get a request, with the details of the match.
 */
export interface HandlerMatch extends MatchDetails {
  /** The controller method that would get the request. */
  handler: HandlerReference;
  /**
   * All conditions of the mapping, not only the parts that matched. Its paths include all prefixes.
   */
  info: RequestMappingInfo;
}

/**
 * The Content-Type for the response. A client that asked for `application/vnd.acme.v2+json` gets
 * that type instead of `application/json`.
 */
export function responseTypeOf(
  { mapping, conditions, request }: Match<Mapping>,
  type: MediaType | undefined = conditions.produces.negotiatedType,
): MediaType | undefined {
  const mayBeVendorType = type && request instanceof NegotiatedRequest && isVersioned(mapping);
  return (mayBeVendorType ? request.vendorTypeFor(type) : undefined) ?? type;
}

function versionOf({ mapping, request }: Match<Mapping>): string | undefined {
  if (!(request instanceof NegotiatedRequest) || !isVersioned(mapping)) return undefined;
  // The version of a handler with Nest's `@Version()` is not validated, so it may be any text.
  if (mapping.nestVersioning && !request.versioning?.find(request.version)) return undefined;
  return request.version && request.versioning!.reportedFormOf(request.version);
}

/** Merges the handler's deprecation with the deprecation of the request's API version. */
export function deprecationOf(match: Match<Mapping>): DeprecationNotice | undefined {
  return combineNotices(match.mapping.deprecation, versionDeprecationOf(match));
}

function versionDeprecationOf({
  mapping,
  variant,
  request,
}: Match<Mapping>): DeprecationNotice | undefined {
  const versioning = request instanceof NegotiatedRequest ? request.versioning : undefined;
  return versioning?.noticeForRequest(mapping, variant.declared, request);
}

/**
 * Computes and caches the response type, API version and deprecation status. Call this function
 * before the guards run, since a guard may change the request's headers.
 */
export function negotiatedFor(match: Match<Mapping>): Negotiated {
  return (match.negotiated ??= {
    mediaType: responseTypeOf(match)?.toString(),
    version: versionOf(match),
    isDeprecated: deprecationOf(match) !== undefined,
  });
}

export function toHandlerMatch(match: Match<Mapping>): HandlerMatch {
  const { mapping, variant, path, conditions } = match;
  const { mediaType, version, isDeprecated } = negotiatedFor(match);
  return {
    handler: mapping.handler,
    info: mapping.info,
    name: mapping.name,
    pattern: variant.text,
    variables: variant.variablesIn(path),
    matrixVariables: variant.matrixVariablesIn(path),
    mediaType,
    language: conditions.custom.responseHeaders?.['Content-Language'],
    version,
    ...(isDeprecated && { deprecated: true }),
  };
}
