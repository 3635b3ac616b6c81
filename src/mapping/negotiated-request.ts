import type { MappingRequest } from '../conditions/mapping-request.js';
import { parseAccept } from '../media/accept.js';
import { parseContentType } from '../media/content-type.js';
import type { MediaType } from '../media/media-type.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { PathVariant } from '../path/path-variant.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import type { ContentNegotiation } from './content-negotiation.js';

/**
 * Wraps a request to add its accepted types and API version. Each is computed when a condition
 * first reads it.
 */
export class NegotiatedRequest implements MappingRequest {
  readonly method: string;
  readonly path: string;
  readonly native: unknown;
  /** Caches for the getters `accept` and `version`. `null` means not computed yet. */
  private cachedAccept: string | undefined | null = null;
  private cachedVersion: string | undefined | null = null;

  constructor(
    private readonly request: MappingRequest,
    /** The matched path pattern, which says whether the path contains a version. */
    private readonly pattern: PathPattern | undefined,
    private readonly negotiation: ContentNegotiation | undefined,
    readonly versioning: ApiVersioning | undefined,
  ) {
    this.method = request.method;
    this.path = request.path;
    this.native = request.native;
  }

  get target(): string | undefined {
    return this.request.target;
  }

  get body(): unknown {
    return this.request.body;
  }

  get hasUnframedBody(): boolean | undefined {
    return this.request.hasUnframedBody;
  }

  get accept(): string | undefined {
    if (this.cachedAccept !== null) return this.cachedAccept;
    const accept = this.negotiation?.acceptFor(this.request);
    const vendorType = this.versioning?.sources.vendorType;
    return (this.cachedAccept = vendorType
      ? vendorType.addBaseTypes(accept ?? this.header('accept') ?? '')
      : accept);
  }

  get baseContentType(): MediaType | undefined {
    return this.versioning?.sources.vendorType?.baseTypeOf(
      parseContentType(this.header('content-type')),
    );
  }

  get version(): string | undefined {
    if (this.cachedVersion !== null) return this.cachedVersion;
    const found =
      this.request.assumedVersion ??
      this.versioning?.versionOf(this.request, this.versionInPath(this.pattern));
    return (this.cachedVersion = found);
  }

  /**
   * Returns this request with its version read for another path pattern. With `pathSegment: 1`,
   * `/api/v2/items` has a version for the pattern `/api/{version}/items`, but may have none for
   * `/api/{tenant}/items`.
   */
  forPattern(pattern: PathPattern): NegotiatedRequest {
    const isSame =
      pattern === this.pattern || this.versionInPath(pattern) === this.versionInPath(this.pattern);
    return isSame
      ? this
      : new NegotiatedRequest(this.request, pattern, this.negotiation, this.versioning);
  }

  /**
   * Returns the vendor type from the Accept header to send in place of `type`, such as
   * `application/vnd.acme.v2+json` for `application/json`. Returns `undefined` unless the vendor
   * type names the request's version.
   */
  vendorTypeFor(type: MediaType): MediaType | undefined {
    const { versioning } = this;
    const vendor = versioning?.sources.vendorType;
    if (!vendor || type.essence !== vendor.baseType.essence) return undefined;
    const requestedType = parseAccept(this.header('accept')).ranges.find(
      (range) =>
        range.quality > 0 && (range.type.essence === type.essence || vendor.baseTypeOf(range.type)),
    )?.type;
    const version =
      requestedType && versioning.find(versioning.replaceUnlisted(vendor.versionIn(requestedType)));
    return version && version === versioning.find(this.version)
      ? requestedType.withParameters(type.parameters)
      : undefined;
  }

  header(name: string): string | undefined {
    return this.request.header(name);
  }

  firstHeader(name: string): string | undefined {
    return this.request.firstHeader?.(name);
  }

  param(name: string): string | undefined {
    return this.request.param(name);
  }

  private versionInPath(pattern: PathPattern | undefined): string | undefined {
    return pattern && this.versioning?.segment?.read(this.path, pattern);
  }
}

/**
 * Returns the request to test a mapping's conditions against. A version in the path is read
 * according to the pattern of `variant`.
 */
export function requestFor(variant: PathVariant, request: MappingRequest): MappingRequest {
  return request instanceof NegotiatedRequest ? request.forPattern(variant.declared) : request;
}
