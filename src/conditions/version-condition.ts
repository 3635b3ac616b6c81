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

/**
 * Whether the value is Nest's `VERSION_NEUTRAL`. The symbol is recognised by its description,
 * because the files in this folder must not import Nest.
 */
export function isNeutralVersion(value: unknown): boolean {
  return typeof value === 'symbol' && value.description === 'VERSION_NEUTRAL';
}

/**
 * The API version condition of a mapping. A mapping of version 2 matches requests for version 2 or
 * higher, and requests without a version. A mapping without a version matches every request. Among
 * matching mappings, the highest version wins.
 *
 * @example
 * ```ts
 * new VersionCondition('1.2+'); // Version 1.2 and every later version.
 * ```
 */
export class VersionCondition implements RequestCondition<VersionCondition> {
  /** @internal */
  static readonly NONE: VersionCondition = new VersionCondition();

  /** The declared version, without its `+`. For the range `1..2`, it is `1`. */
  readonly version: string | undefined;
  /** Whether the version was declared with `+`, so that the handler serves later versions too. */
  readonly isBaseline: boolean;
  /**
   * @internal Whether the version is `VERSION_NEUTRAL`, so that the request's version is ignored.
   */
  readonly isNeutral: boolean;
  /** @internal The end of a range, as declared. */
  readonly until: string | undefined;
  /** @internal */
  readonly parsed: ApiVersion | undefined;
  /** The parsed end of a range such as `1..2`. Equal to `parsed` for a single version. */
  private readonly parsedEnd: ApiVersion | undefined;
  private readonly parse: VersionScheme;
  /**
   * Whether `parse` is the app's final version parser. If false, `parse` is the default parser,
   * which the option `apiVersion.parse` may still replace.
   */
  private readonly hasAppParser: boolean;
  /**
   * The error for a version that the default parser rejects. It is thrown on first use, because the
   * app's `apiVersion.parse` may still accept the version.
   */
  private readonly parseError: MappingSyntaxError | undefined;

  /**
   * Creates the condition from `2`, `2+`, a range such as `1..2.1`, or Nest's `VERSION_NEUTRAL`.
   * Throws for a malformed version.
   */
  constructor(version?: string | symbol);
  /** @internal `scheme` parses the version. Pass `'later'` if the app's parser is not known yet. */
  constructor(version: string | symbol | undefined, scheme: VersionScheme | 'later');
  constructor(version?: string | symbol, scheme?: VersionScheme | 'later') {
    this.hasAppParser = typeof scheme === 'function';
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
    this.parsedEnd = parsed.at(-1);
    this.parseError =
      version === undefined || this.isNeutral
        ? undefined
        : this.findParseError(version, ends.length);
    const mayBeParsedLater = scheme === 'later' && text !== undefined && ends.length <= 2;
    if (this.parseError && !mayBeParsedLater) throw this.parseError;
  }

  /** @internal A condition with another version and the same version parser. */
  withVersion(version: string | symbol | undefined): VersionCondition {
    return new VersionCondition(version, this.hasAppParser ? this.parse : 'later');
  }

  /** @internal A condition with the same version, parsed again by an app's version parser. */
  withScheme(scheme: VersionScheme): VersionCondition {
    if (this.hasAppParser && this.parse === scheme) return this;
    return new VersionCondition(this.isNeutral ? NEUTRAL : this.toString() || undefined, scheme);
  }

  /** @internal Text for comparing conditions. It is equal for the same range of versions. */
  get key(): string {
    return this.parsed
      ? `${keyOfVersion(this.parsed)}..${this.isBaseline ? '' : keyOfVersion(this.parsedEnd!)}`
      : '';
  }

  /**
   * @internal Whether the version is within the declared range: `1` serves only version 1, and `1+`
   * also serves version 2. This is stricter than matching. If the chosen handler does not serve the
   * request's version, the client gets a 400.
   */
  serves(version: string | undefined): boolean {
    const requested = this.parsed && version !== undefined && this.parse(version);
    if (!requested) return true;
    return (
      compareApiVersions(this.parsed!, requested) <= 0 &&
      (this.isBaseline || compareApiVersions(requested, this.parsedEnd!) <= 0)
    );
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The handler's version replaces
   * the controller's.
   */
  combine(other: VersionCondition): VersionCondition {
    return other.version !== undefined || other.isNeutral ? other : this;
  }

  /** Returns this condition, or `null` if the request asks for a lower version. */
  getMatchingCondition(request: MappingRequest): VersionCondition | null {
    if (this.parseError) throw this.parseError;
    if (!this.parsed) return this;
    const requested = request.version !== undefined && this.parse(request.version);
    return requested && compareApiVersions(this.parsed, requested) > 0 ? null : this;
  }

  /**
   * Negative when this condition wins. The higher version wins. A handler with a version beats a
   * handler without one only if the request has a version.
   */
  compareTo(other: VersionCondition, request: MappingRequest): number {
    if (this.parsed && other.parsed) return compareApiVersions(other.parsed, this.parsed);
    const versionedFirst = Number(!this.parsed) - Number(!other.parsed);
    return versionedFirst && (request.version === undefined ? -versionedFirst : versionedFirst);
  }

  /** The condition as route listings show it: `2`, `2+`, `1..2.1` or `neutral`. */
  toString(): string {
    if (this.isNeutral) return 'neutral';
    return (
      (this.version ?? '') + (this.isBaseline ? '+' : '') + (this.until ? `..${this.until}` : '')
    );
  }

  private findParseError(
    version: string | symbol,
    endCount: number,
  ): MappingSyntaxError | undefined {
    const { parsed, parsedEnd } = this;
    if (!parsed || !parsedEnd || endCount > 2) {
      const fix =
        this.parse === DEFAULT_SCHEME
          ? 'Write it as "2", "1.2", "v1beta1" or "2022-11-28". Add "+" to include later versions, or write a range such as "1..2.1". For another version format, set apiVersion.parse.'
          : 'Write a version that your apiVersion.parse function accepts. Add "+" to include later versions, or join two versions with ".." for a range.';
      return new MappingSyntaxError(`version ${formatValue(version)} is not a version. ${fix}`);
    }
    if (compareApiVersions(parsed, parsedEnd) <= 0 && isDate(parsed) === isDate(parsedEnd))
      return undefined;
    return new MappingSyntaxError(
      `version ${formatValue(version)} is not a range. Give two numbers or two dates, the lower first, such as "1..2.1".`,
    );
  }
}
