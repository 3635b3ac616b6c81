import type { MappingRequest } from '../conditions/mapping-request.js';

/** The life cycle of one API version. A date is a `Date`, or text such as `2025-06-30`, which is UTC. */
export interface ApiVersionDeprecation {
  /** When it was, or will be, deprecated. */
  since: string | Date;
  /** When it is expected to stop responding. With `afterSunset: 'gone'`, requests get a 410 from then on. */
  sunset?: string | Date;
  /** The URL of a page that tells clients what to do. */
  link?: string;
}

/** Where requests carry their API version, in the order in which that is tried, and which ones exist. */
export interface ApiVersionOptions {
  /** For a version that is pinned to an account or a key. It is synchronous, and runs after middleware. */
  resolver?: (request: MappingRequest) => string | undefined;
  /** The headers that the resolver reads, for the response's `Vary`. */
  vary?: string | string[];
  /** The place of the segment that carries it in the whole path, from 0. */
  pathSegment?: number;
  /** A vendor type in Accept or Content-Type, such as `application/vnd.acme.v{version}+json`. */
  mediaType?: string;
  /** The header that carries the version. */
  header?: string;
  /** The query parameter that carries it. */
  query?: string;
  /** The parameter of Accept or Content-Type that carries it. */
  mediaTypeParameter?: string;
  /** Whether a request must name a version. True unless there is a default. */
  required?: boolean;
  /** For requests that name none. */
  default?: string;
  /** Versions to accept besides the mapped ones and the default. */
  supported?: string[];
  /**
   * What happens to a well-formed version that is not among the supported ones. With `'reject'`, the
   * default, it gets a 400. With `'previous'`, it is treated as the nearest supported version below
   * it. A version in the path always gets the 400, because middleware is bound to paths.
   */
  unlisted?: 'reject' | 'previous';
  /** The name of a response header that carries the supported version that was used. */
  responseHeader?: string;
  /**
   * Sends the headers `api-supported-versions` and `api-deprecated-versions`. Together they list the
   * versions in which the request's path and method exist.
   */
  report?: boolean;
  /** Reads versions that are neither numbers nor dates. The results are compared item by item. */
  parse?: (text: string) => readonly (number | string)[] | undefined;
  /** By version. Their answers get the headers `Deprecation`, `Sunset` and `Link`. */
  deprecations?: Record<string, ApiVersionDeprecation>;
}
