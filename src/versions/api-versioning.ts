import { type ApiVersion, compareApiVersions, parseApiVersion } from '../conditions/api-version.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { parseAccept } from '../media/accept.js';
import { parseContentType } from '../media/content-type.js';
import type { VersionCondition } from '../conditions/version-condition.js';

export interface ApiVersionOptions {
  /** The header that carries the version. */
  header?: string;
  /** The query parameter that carries it. */
  query?: string;
  /** The parameter of Accept or Content-Type that carries it. */
  mediaTypeParameter?: string;
  /** Whether a request must name a version. True unless there is a default. */
  required?: boolean;
  default?: string;
  /** Versions to accept besides the mapped ones and the default. */
  supported?: string[];
}

/** Reads a request's version, and knows which versions the app supports. */
export class ApiVersioning {
  private readonly supported = new Map<string, { text: string; version: ApiVersion }>();

  constructor(readonly options: ApiVersionOptions) {
    for (const version of [...(options.supported ?? []), options.default]) this.support(version);
  }

  get isRequired(): boolean {
    return this.options.required ?? this.options.default === undefined;
  }

  /** Lowest first. */
  get supportedVersions(): string[] {
    const all = [...this.supported.values()];
    return all.sort((a, b) => compareApiVersions(a.version, b.version)).map(({ text }) => text);
  }

  support(text: string | undefined): void {
    const version = parseApiVersion(text);
    if (version && !this.supported.has(version.join())) {
      this.supported.set(version.join(), { text: text!, version });
    }
  }

  get vary(): string[] {
    const { header, mediaTypeParameter } = this.options;
    return [...(header ? [header] : []), ...(mediaTypeParameter ? ['Accept', 'Content-Type'] : [])];
  }

  get readsOnlyHeaders(): boolean {
    return !this.options.query;
  }

  versionOf(request: MappingRequest): string | undefined {
    const { header, query, mediaTypeParameter } = this.options;
    return (
      (header && request.header(header)) ||
      (query && request.param(query)) ||
      (mediaTypeParameter && fromMediaTypes(request, mediaTypeParameter.toLowerCase())) ||
      this.options.default
    );
  }

  /** Why a request gets a 400 for its version, although a mapping of the version `won` has won. */
  problemWith(won: VersionCondition, { version }: MappingRequest): string | undefined {
    if (version === undefined) return this.isRequired ? 'An API version is required.' : undefined;
    const unsupported = this.problemIfUnsupported(version);
    if (unsupported || !won.parsed || won.isBaseline) return unsupported;
    if (compareApiVersions(won.parsed, parseApiVersion(version)!) === 0) return undefined;
    return 'This resource does not exist in that API version.';
  }

  problemIfUnsupported(version: string | undefined): string | undefined {
    const isFine = version === undefined || this.supported.has(String(parseApiVersion(version)));
    return isFine ? undefined : 'The API version is not supported.';
  }
}

function fromMediaTypes(request: MappingRequest, name: string): string | undefined {
  const { ranges } = parseAccept(request.header('accept'));
  const accepted = ranges.find(({ type, quality }) => quality > 0 && name in type.parameters);
  return (accepted?.type ?? parseContentType(request.header('content-type')))?.parameters[name];
}
