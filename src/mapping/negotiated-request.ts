import type { MappingRequest } from '../conditions/mapping-request.js';
import { parseAccept } from '../media/accept.js';
import { parseContentType } from '../media/content-type.js';
import type { MediaType } from '../media/media-type.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { PathVariant } from '../path/path-variant.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import type { ContentNegotiation } from './content-negotiation.js';

/** A request with its accepted types and version, each worked out when a condition first asks. */
export class NegotiatedRequest implements MappingRequest {
  readonly method: string;
  readonly path: string;
  readonly native: unknown;
  private knownAccept: string | undefined | null = null;
  private knownVersion: string | undefined | null = null;

  constructor(
    private readonly request: MappingRequest,
    /** The pattern by which the version is read from the path. */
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
    if (this.knownAccept !== null) return this.knownAccept;
    const accept = this.negotiation?.acceptFor(this.request);
    const vendorType = this.versioning?.sources.vendorType;
    return (this.knownAccept = vendorType
      ? vendorType.addBaseTypes(accept ?? this.header('accept') ?? '')
      : accept);
  }

  get baseContentType(): MediaType | undefined {
    return this.versioning?.sources.vendorType?.baseTypeOf(
      parseContentType(this.header('content-type')),
    );
  }

  get version(): string | undefined {
    if (this.knownVersion !== null) return this.knownVersion;
    const found =
      this.request.assumedVersion ??
      this.versioning?.versionOf(this.request, this.versionInPath(this.pattern));
    return (this.knownVersion = found);
  }

  /** The same request for a mapping with another pattern, which may read another version from the path. */
  forPattern(pattern: PathPattern): NegotiatedRequest {
    const isSame =
      pattern === this.pattern || this.versionInPath(pattern) === this.versionInPath(this.pattern);
    return isSame
      ? this
      : new NegotiatedRequest(this.request, pattern, this.negotiation, this.versioning);
  }

  /** The vendor type that the client has asked for in place of `type`, if it is of the request's version. */
  vendorTypeFor(type: MediaType): MediaType | undefined {
    const { versioning } = this;
    const vendor = versioning?.sources.vendorType;
    if (!vendor || type.essence !== vendor.baseType.essence) return undefined;
    const asked = parseAccept(this.header('accept')).ranges.find(
      (range) =>
        range.quality > 0 && (range.type.essence === type.essence || vendor.baseTypeOf(range.type)),
    )?.type;
    const version = asked && versioning.find(versioning.replaceUnlisted(vendor.versionIn(asked)));
    return version && version === versioning.find(this.version)
      ? asked.withParameters(type.parameters)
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

/** The request as the conditions of a mapping see it, when `variant` has matched its path. */
export function requestFor(variant: PathVariant, request: MappingRequest): MappingRequest {
  return request instanceof NegotiatedRequest ? request.forPattern(variant.declared) : request;
}
