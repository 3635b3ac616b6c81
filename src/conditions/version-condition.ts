import { MappingSyntaxError } from '../common/errors.js';
import { formatValue } from '../common/text.js';
import {
  type ApiVersion,
  compareApiVersions,
  isDate,
  keyOfVersion,
  type VersionScheme,
} from './api-version.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';
import { DEFAULT_SCHEME } from './version-schemes.js';

const NEUTRAL = Symbol('VERSION_NEUTRAL');

/** Nest's symbol, which this layer does not import. */
export function isNeutralVersion(value: unknown): boolean {
  return typeof value === 'symbol' && value.description === 'VERSION_NEUTRAL';
}

/** Holds when its version is not above `request.version`, or when either has none. */
export class VersionCondition implements RequestCondition<VersionCondition> {
  /** @internal */
  static readonly NONE: VersionCondition = new VersionCondition();

  /** As declared, without its `+`. For a range, its start. */
  readonly version: string | undefined;
  /** Whether it was declared with `+`, and so serves later versions too. */
  readonly isBaseline: boolean;
  /** @internal Whether the request's version is of no account. */
  readonly isNeutral: boolean;
  /** @internal The end of a range, as declared. */
  readonly until: string | undefined;
  /** @internal */
  readonly parsed: ApiVersion | undefined;
  private readonly last: ApiVersion | undefined;
  private readonly parse: VersionScheme;
  /** Whether it was made for an app, and so reads versions as that app does. */
  private readonly hasAppScheme: boolean;
  /** Why the default scheme cannot read the version, if the scheme of an app may still read it. */
  private readonly problem: MappingSyntaxError | undefined;

  /** @param version Such as `2`, `2+` or `1..2.1`, or Nest's `VERSION_NEUTRAL`. */
  constructor(version?: string | symbol);
  /** @internal The scheme is `later` for a mapping that an app will read again. */
  constructor(version: string | symbol | undefined, scheme: VersionScheme | 'later');
  constructor(version?: string | symbol, scheme?: VersionScheme | 'later') {
    this.hasAppScheme = typeof scheme === 'function';
    this.parse = typeof scheme === 'function' ? scheme : DEFAULT_SCHEME;
    const text = typeof version === 'string' ? version : undefined;
    this.isNeutral = isNeutralVersion(version);
    this.isBaseline = text?.endsWith('+') ?? false;
    const ends = this.isBaseline ? [text!.slice(0, -1)] : (text?.split('..') ?? []);
    const parsed = ends.map((end) =>
      end.includes('..') ? undefined : (this.parse(end) ?? undefined),
    );
    [this.version, this.until] = ends;
    this.parsed = parsed[0];
    this.last = parsed.at(-1);
    this.problem =
      version === undefined || this.isNeutral ? undefined : this.problemWith(version, ends.length);
    const mayBeReadLater = scheme === 'later' && text !== undefined && ends.length <= 2;
    if (this.problem && !mayBeReadLater) throw this.problem;
  }

  /** @internal Another version, read by the same app's scheme. */
  withVersion(version: string | symbol | undefined): VersionCondition {
    return new VersionCondition(version, this.hasAppScheme ? this.parse : 'later');
  }

  /** @internal The same version, read by the scheme of an app. */
  withScheme(scheme: VersionScheme): VersionCondition {
    if (this.hasAppScheme && this.parse === scheme) return this;
    return new VersionCondition(this.isNeutral ? NEUTRAL : this.toString() || undefined, scheme);
  }

  /** @internal */
  get key(): string {
    return this.parsed
      ? `${keyOfVersion(this.parsed)}..${this.isBaseline ? '' : keyOfVersion(this.last!)}`
      : '';
  }

  /** @internal A fixed version, or a range, matches later requests too, and then answers 400. */
  serves(version: string | undefined): boolean {
    const requested = this.parsed && version !== undefined && this.parse(version);
    if (!requested) return true;
    return (
      compareApiVersions(this.parsed!, requested) <= 0 &&
      (this.isBaseline || compareApiVersions(requested, this.last!) <= 0)
    );
  }

  combine(other: VersionCondition): VersionCondition {
    return other.version !== undefined || other.isNeutral ? other : this;
  }

  getMatchingCondition(request: MappingRequest): VersionCondition | null {
    if (this.problem) throw this.problem;
    if (!this.parsed) return this;
    const requested = request.version !== undefined && this.parse(request.version);
    return requested && compareApiVersions(this.parsed, requested) > 0 ? null : this;
  }

  /** The highest wins. Having a version beats having none only if the request has one. */
  compareTo(other: VersionCondition, request: MappingRequest): number {
    if (this.parsed && other.parsed) return compareApiVersions(other.parsed, this.parsed);
    const versionedFirst = Number(!this.parsed) - Number(!other.parsed);
    return versionedFirst && (request.version === undefined ? -versionedFirst : versionedFirst);
  }

  toString(): string {
    if (this.isNeutral) return 'neutral';
    return (
      (this.version ?? '') + (this.isBaseline ? '+' : '') + (this.until ? `..${this.until}` : '')
    );
  }

  private problemWith(version: string | symbol, endCount: number): MappingSyntaxError | undefined {
    const { parsed, last } = this;
    if (!parsed || !last || endCount > 2) {
      const fix =
        this.parse === DEFAULT_SCHEME
          ? 'Write it as "2", "1.2", "v1beta1" or "2022-11-28", with "+" for later ones too, or as a range such as "1..2.1". For another scheme, set apiVersion.parse.'
          : 'Write one that apiVersion.parse reads, with "+" for later ones too, or a range with "..".';
      return new MappingSyntaxError(`version ${formatValue(version)} is not a version. ${fix}`);
    }
    if (compareApiVersions(parsed, last) <= 0 && isDate(parsed) === isDate(last)) return undefined;
    return new MappingSyntaxError(
      `version ${formatValue(version)} is not a range. Give two of one kind, the lower first.`,
    );
  }
}
