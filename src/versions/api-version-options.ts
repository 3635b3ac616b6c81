import type { MappingRequest } from '../conditions/mapping-request.js';

/**
 * The deprecation of one API version. Each date is a `Date`, or text such as `2025-06-30`, which is
 * read as UTC.
 *
 * @example
 * ```ts
 * const deprecation: ApiVersionDeprecation = { since: '2025-01-01', sunset: '2025-06-30' };
 * ```
 */
export interface ApiVersionDeprecation {
  /** The date on which the version was, or will be, deprecated. */
  since: string | Date;
  /**
   * The date on which the version is expected to stop working. With `afterSunset: 'gone'`, requests
   * get a 410 from then on.
   */
  sunset?: string | Date;
  /** The URL of a page that tells clients what to do. */
  link?: string;
}

/**
 * Options for API versioning: where a request carries its version, and which versions exist. The
 * version is looked for in this order: `resolver`, `pathSegment`, `mediaType`, `header`, `query`,
 * `mediaTypeParameter`.
 *
 * @example
 * ```ts
 * RequestMappingModule.forRoot({ apiVersion: { header: 'X-API-Version', default: '1' } });
 * ```
 */
export interface ApiVersionOptions {
  /**
   * Returns the request's version, for example from its account or API key. It must be synchronous,
   * and runs after middleware.
   */
  resolver?: (request: MappingRequest) => string | undefined;
  /** The headers that the resolver reads, for the response's `Vary`. */
  vary?: string | string[];
  /**
   * The index of the path segment that carries the version, from 0 and including prefixes: 1 for
   * `/api/v2/items`.
   */
  pathSegment?: number;
  /** A vendor type in Accept or Content-Type, such as `application/vnd.acme.v{version}+json`. */
  mediaType?: string;
  /** The header that carries the version. */
  header?: string;
  /** The query parameter that carries the version. */
  query?: string;
  /**
   * The parameter of Accept or Content-Type that carries the version: `v` for
   * `application/json;v=2`.
   */
  mediaTypeParameter?: string;
  /** Whether a request must name a version. True unless there is a default. */
  required?: boolean;
  /** The version to use for requests that do not name a version. */
  default?: string;
  /** More versions to accept, besides the default and the versions that handlers declare. */
  supported?: string[];
  /**
   * What happens to a well-formed version that the app does not support. With `'reject'`, the
   * default, the request gets a 400. With `'previous'`, the nearest lower supported version is
   * used, such as 2 for 2.5. A version in the path always gets the 400, because `/api/v2.5` would
   * skip middleware that is bound to `/api/v2`.
   */
  unlisted?: 'reject' | 'previous';
  /**
   * The name of a response header, such as `API-Version`, that tells the client which version was
   * used.
   */
  responseHeader?: string;
  /**
   * Sends the headers `api-supported-versions` and `api-deprecated-versions`. Together they list
   * the versions in which the request's path and method exist.
   */
  report?: boolean;
  /**
   * A parser for versions that are neither numbers nor dates. It returns a list that is compared
   * item by item, such as `[2024, 3]` for `2024-Q3`, or `undefined` for a malformed version.
   */
  parse?: (text: string) => readonly (number | string)[] | undefined;
  /**
   * The deprecated versions, keyed by version. Their responses get the headers `Deprecation`,
   * `Sunset` and `Link`.
   */
  deprecations?: Record<string, ApiVersionDeprecation>;
}
