import { MappingSyntaxError } from '../common/errors.js';
import { show } from '../common/text.js';
import { type ApiVersion, compareApiVersions, parseApiVersion } from './api-version.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

/** Holds when its version is not above `request.version`, or when either has none. */
export class VersionCondition implements RequestCondition<VersionCondition> {
  /** @internal */
  static readonly NONE: VersionCondition = new VersionCondition();

  /** As declared, without its `+`. */
  readonly version: string | undefined;
  /** Whether it was declared with `+`, and so serves later versions too. */
  readonly isBaseline: boolean;
  /** @internal */
  readonly parsed: ApiVersion | undefined;

  constructor(version?: string) {
    const text = typeof version === 'string' ? version : undefined;
    this.isBaseline = text?.endsWith('+') ?? false;
    this.version = this.isBaseline ? text?.slice(0, -1) : text;
    this.parsed = parseApiVersion(this.version);
    if (version !== undefined && !this.parsed) {
      throw new MappingSyntaxError(
        `version ${show(version)} is not a version. Write it as "2", "1.2" or, for later ones too, "1.2+".`,
      );
    }
  }

  /** @internal */
  get key(): string {
    return this.parsed ? this.parsed.join('.') + (this.isBaseline ? '+' : '') : '';
  }

  combine(other: VersionCondition): VersionCondition {
    return other.parsed ? other : this;
  }

  getMatchingCondition(request: MappingRequest): VersionCondition | null {
    if (!this.parsed) return this;
    const requested = parseApiVersion(request.version);
    return requested && compareApiVersions(this.parsed, requested) > 0 ? null : this;
  }

  /** The highest wins. Having a version beats having none only if the request has one. */
  compareTo(other: VersionCondition, request: MappingRequest): number {
    if (this.parsed && other.parsed) return compareApiVersions(other.parsed, this.parsed);
    const versionedFirst = Number(!this.parsed) - Number(!other.parsed);
    return versionedFirst && (request.version === undefined ? -versionedFirst : versionedFirst);
  }

  toString(): string {
    return (this.version ?? '') + (this.isBaseline ? '+' : '');
  }
}
