import { type ApiVersion, compareApiVersions, parseApiVersion } from '../conditions/api-version.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { parseAccept } from '../media/accept.js';
import { parseContentType } from '../media/content-type.js';
import { isVersioned, type Mapping } from './mapping.js';
import { miss } from './misses.js';
import type { Miss } from './resolution.js';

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

  varyFor(mapping: Mapping): string[] {
    if (!isVersioned(mapping)) return [];
    const { header, mediaTypeParameter } = this.options;
    return [...(header ? [header] : []), ...(mediaTypeParameter ? ['Accept', 'Content-Type'] : [])];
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

  /** The 400 that a request gets for its version although `winner` has won. */
  refusalFor(winner: Mapping, { version }: MappingRequest): Miss<never> | undefined {
    if (!isVersioned(winner)) return undefined;
    if (version === undefined) {
      return this.isRequired ? this.refuse('An API version is required.') : undefined;
    }
    const { parsed, isBaseline } = winner.info.version;
    const unsupported = this.refusalIfUnsupported(version);
    if (unsupported || !parsed || isBaseline) return unsupported;
    if (compareApiVersions(parsed, parseApiVersion(version)!) === 0) return undefined;
    return this.refuse('This resource does not exist in that API version.');
  }

  refusalIfUnsupported(version: string | undefined): Miss<never> | undefined {
    const isFine = version === undefined || this.supported.has(String(parseApiVersion(version)));
    return isFine ? undefined : this.refuse('The API version is not supported.');
  }

  private refuse(problem: string): Miss<never> {
    const versions = this.supportedVersions;
    return miss('version', 400, `${problem} Supported versions: ${versions.join(', ')}.`, versions);
  }
}

function fromMediaTypes(request: MappingRequest, name: string): string | undefined {
  const { ranges } = parseAccept(request.header('accept'));
  const accepted = ranges.find(({ type, quality }) => quality > 0 && name in type.parameters);
  return (accepted?.type ?? parseContentType(request.header('content-type')))?.parameters[name];
}
