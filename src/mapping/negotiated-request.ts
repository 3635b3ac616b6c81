import type { MappingRequest } from '../conditions/mapping-request.js';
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
    private readonly negotiation: ContentNegotiation | undefined,
    private readonly versioning: ApiVersioning | undefined,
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
    if (this.knownAccept === null) this.knownAccept = this.negotiation?.acceptFor(this.request);
    return this.knownAccept;
  }

  get version(): string | undefined {
    if (this.knownVersion === null) this.knownVersion = this.versioning?.versionOf(this.request);
    return this.knownVersion;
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
}
