import type { MappingRequest } from '../conditions/mapping-request.js';
import type { MediaType } from '../media/media-type.js';
import type { PathVariant } from '../path/path-variant.js';
import type { RequestPath } from '../path/request-path.js';
import { combineNotices, type DeprecationNotice } from '../versions/deprecations.js';
import type { Conditions } from './condition-set.js';
import { type HandlerReference, isVersioned, type Mapping } from './mapping.js';
import { NegotiatedRequest } from './negotiated-request.js';
import type { RequestMappingInfo } from './request-mapping-info.js';

/** A mapping has won. */
export interface Match<M> {
  readonly kind: 'match';
  readonly mapping: M;
  readonly variant: PathVariant;
  readonly path: RequestPath;
  /** The part of the mapping's conditions that the request meets. */
  readonly conditions: Conditions;
  /** The request as the conditions saw it. */
  readonly request: MappingRequest;
  /** All that were level, where declared order picked this one. */
  readonly equallyRanked: readonly M[] | undefined;
  /** Filled in by `negotiatedFor`. */
  negotiated: Negotiated | undefined;
}

/** The results of a match that come from request headers. */
export interface Negotiated {
  readonly isDeprecated: boolean;
  readonly mediaType: string | undefined;
  readonly version: string | undefined;
}

export type NoMatchReason =
  /** Not ours: other routes get the request, and then Nest's 404. */
  | 'none'
  /** A 404 that no other route may take, since `fallThrough` is off. */
  | 'final'
  | 'options'
  | 'method'
  | 'consumes'
  | 'produces'
  | 'params'
  | 'version'
  | 'custom'
  | 'malformed'
  | 'tie';

/** No mapping has won. */
export interface NoMatch<M = Mapping> {
  readonly kind: 'no-match';
  readonly reason: NoMatchReason;
  readonly status: number;
  /** For the client. It repeats nothing from the request. */
  readonly message: string;
  /** The methods, types, parameter conditions or versions that would do. */
  readonly alternatives: readonly string[];
  readonly headers?: Readonly<Record<string, string>>;
  readonly equallyRanked?: readonly M[];
}

export type Resolution<M> = Match<M> | NoMatch<M>;

/** What `MatchedMapping` and `HandlerMatch` tell of a match. */
export interface MatchDetails {
  /** The mapping's name, for `urlFor`. */
  name: string;
  /** The pattern that matched, as declared and with every prefix. */
  pattern: string;
  variables: Record<string, string>;
  /** By path variable, then by name. */
  matrixVariables: Record<string, Record<string, string[]>>;
  /** The negotiated type of the response. */
  mediaType: string | undefined;
  /** The language that `@MatchLanguage` chose. */
  language: string | undefined;
  /** The request's API version, or the default one. For an unlisted version, the supported one that was used. */
  version: string | undefined;
  /** `true` if the handler or the request's API version is deprecated. Otherwise it is absent. */
  deprecated?: boolean;
}

/** What `getHandler` finds. */
export interface HandlerMatch extends MatchDetails {
  handler: HandlerReference;
  info: RequestMappingInfo;
}

/** What was negotiated, under the name by which the client has asked for it. */
export function responseTypeOf(
  { mapping, conditions, request }: Match<Mapping>,
  type: MediaType | undefined = conditions.produces.negotiatedType,
): MediaType | undefined {
  const isVendors = type && request instanceof NegotiatedRequest && isVersioned(mapping);
  return (isVendors ? request.vendorTypeFor(type) : undefined) ?? type;
}

function versionOf({ mapping, request }: Match<Mapping>): string | undefined {
  if (!(request instanceof NegotiatedRequest) || !isVersioned(mapping)) return undefined;
  return request.version && request.versioning!.reportedFormOf(request.version);
}

/** The deprecation of the handler, combined with that of the request's API version. */
export function deprecationOf(match: Match<Mapping>): DeprecationNotice | undefined {
  return combineNotices(match.mapping.deprecation, versionDeprecationOf(match));
}

function versionDeprecationOf({
  mapping,
  variant,
  request,
}: Match<Mapping>): DeprecationNotice | undefined {
  const versioning = request instanceof NegotiatedRequest ? request.versioning : undefined;
  const condition = mapping.info.version;
  if (!versioning || condition.isNeutral) return undefined;
  if (!isVersioned(mapping) && !versioning.deprecatesStandardRoute(request, variant.declared))
    return undefined;
  const { version } = request;
  return version === undefined ? versioning.noticeForAll(condition) : versioning.noticeFor(version);
}

/** Worked out once, before the guards run, since a guard may change the request's headers. */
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
