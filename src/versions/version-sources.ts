import { toList } from '../common/collections.js';
import type { VersionScheme } from '../conditions/api-version.js';
import { type MappingRequest, queryOf } from '../conditions/mapping-request.js';
import { parseAccept } from '../media/accept.js';
import { parseContentType } from '../media/content-type.js';
import type { MediaType } from '../media/media-type.js';
import type { ApiVersionOptions } from './api-version-options.js';
import { type AppVocabulary, VendorType } from './vendor-media-type.js';

/**
 * Browsers put these types in Accept with a `v` parameter, such as `v=b3`, which is not an API
 * version.
 */
const TYPES_WITH_UNRELATED_VERSION = ['application/signed-exchange', 'application/webbundle'];

/** The options that say where a request carries its version. */
export const VERSION_SOURCES = [
  'header',
  'query',
  'mediaTypeParameter',
  'pathSegment',
  'mediaType',
  'resolver',
] as const;

/** Finds the version that a request asks for. */
export class VersionSources {
  readonly vendorType: VendorType | undefined;
  /** The request headers that may carry the version, for the response's `Vary`. */
  readonly vary: readonly string[];
  readonly readsOnlyHeaders: boolean;

  constructor(
    private readonly options: ApiVersionOptions,
    parse: VersionScheme,
    vocabulary: AppVocabulary,
  ) {
    const { resolver, vary, pathSegment, mediaType, header, query, mediaTypeParameter } = options;
    this.vendorType =
      mediaType === undefined ? undefined : new VendorType(mediaType, parse, vocabulary);
    this.vary = [
      ...toList(vary),
      ...toList(header),
      ...(mediaType || mediaTypeParameter ? ['Accept', 'Content-Type'] : []),
    ];
    this.readsOnlyHeaders = !resolver && pathSegment === undefined && !query;
  }

  /**
   * Returns the first version found in the configured places, or else the default version.
   *
   * @param inPath The version in the request's path, if the matched pattern has one.
   */
  versionOf(request: MappingRequest, inPath: string | undefined): string | undefined {
    const { header, query } = this.options;
    const { vendorType } = this;
    const parameter = this.options.mediaTypeParameter?.toLowerCase();
    return (
      this.callResolver(request) ||
      inPath ||
      (vendorType && versionFromMediaTypes(request, (type) => vendorType.versionIn(type))) ||
      (header && request.header(header)) ||
      (query && versionFromQuery(request, query)) ||
      (parameter && versionFromMediaTypes(request, (type) => type.parameters[parameter])) ||
      this.options.default
    );
  }

  private callResolver(request: MappingRequest): string | undefined {
    const version: unknown = this.options.resolver?.(request) ?? undefined;
    if (version === undefined || typeof version === 'string') return version;
    // Ignore a rejection of the promise, since an unhandled rejection would end the process.
    if (version instanceof Promise) version.catch(() => undefined);
    throw new TypeError(
      `apiVersion.resolver returned ${version instanceof Promise ? 'a promise' : `a value of type ${typeof version}`}, but must return a string or undefined, synchronously. Do async work in a middleware.`,
    );
  }
}

/**
 * Reads a parameter from the query string. `request.param()` is only the fallback, because it would
 * also read a form field of the same name.
 */
function versionFromQuery(request: MappingRequest, name: string): string | undefined {
  return request.target === undefined
    ? request.param(name)
    : (queryOf(request.target).get(name) ?? undefined);
}

function versionFromMediaTypes(
  request: MappingRequest,
  versionIn: (type: MediaType) => string | undefined,
): string | undefined {
  for (const { type, quality } of parseAccept(request.header('accept')).ranges) {
    const version =
      quality > 0 && !TYPES_WITH_UNRELATED_VERSION.includes(type.essence) && versionIn(type);
    if (version) return version;
  }
  const contentType = parseContentType(request.header('content-type'));
  return contentType ? versionIn(contentType) : undefined;
}
