import { unique } from '../common/collections.js';
import type { VersionScheme } from '../conditions/api-version.js';
import { splitPath, tryDecode } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';
import { partsOf, type Segment, segmentMatches, STAR, variablesOf } from '../path/segment.js';
import type { ApiVersionOptions } from './api-version-options.js';
import { VERSION_SOURCES } from './version-sources.js';

/**
 * Matches variable names that mean a version, such as `v` and `apiVersion`, but not `conversion`.
 */
const VERSION_VARIABLE = /^(?:v|ver)$|(?<!con|di|in|sub|re|per)version/i;
/**
 * Matches `v2` and `2024-01-01`, but not words such as `ec2`, which the default version parser
 * would read as version 2.
 */
const STARTS_LIKE_VERSION = /^(?:v|ver|version)?[-_]?\d/i;

/** A path pattern of the app, and whether its mapping has a version. */
export interface VersionedPattern {
  readonly pattern: PathPattern;
  readonly hasVersion: boolean;
}

/** The members of `ApiVersioning` that `VersionSegment` uses. */
interface KnownVersions {
  readonly options: ApiVersionOptions;
  readonly parse: VersionScheme;
  find(text: string | undefined): string | undefined;
  pathFormsOf(version: string): string[];
}

/**
 * Reads and writes the version in the path segment that `apiVersion.pathSegment` names, for
 * routing, links and OpenAPI. Not every pattern has a version there: with `pathSegment: 1`,
 * `/api/{version}/items` has a version and `/users/{id}` does not.
 */
export class VersionSegment {
  /**
   * Pattern prefixes such as `/api/{release}`, whose variable carries the version although it is
   * not named like a version.
   */
  private readonly versionedPrefixes: ReadonlySet<string>;

  constructor(
    readonly index: number,
    patterns: readonly VersionedPattern[],
    private readonly versions: KnownVersions,
  ) {
    const hasOtherSource = VERSION_SOURCES.some(
      (source) => source !== 'pathSegment' && versions.options[source],
    );
    const isOnlySource = !hasOtherSource && versions.options.default === undefined;
    const hasNamedVariable = patterns.some(({ pattern }) => this.versionNamedVariableIn(pattern));
    const versioned =
      hasNamedVariable && !isOnlySource ? [] : patterns.filter(({ hasVersion }) => hasVersion);
    this.versionedPrefixes = new Set(versioned.map(({ pattern }) => this.prefixOf(pattern)));
  }

  /**
   * The name of the path variable that carries the version, or `undefined` if the pattern has none.
   */
  variableIn(pattern: PathPattern): string | undefined {
    const [first] = variablesOf(this.segmentOf(pattern) ?? STAR);
    const isUnderVersionedPrefix =
      first !== undefined && this.versionedPrefixes.has(this.prefixOf(pattern));
    return this.versionNamedVariableIn(pattern) ?? (isUnderVersionedPrefix ? first : undefined);
  }

  /**
   * Reads the version from a request path that has matched `pattern`. The version may be malformed.
   */
  read(path: string, pattern: PathPattern): string | undefined {
    const sent = splitPath(path)[this.index]?.split(';', 1)[0];
    return sent ? this.versionIn(tryDecode(sent) ?? sent, pattern) : undefined;
  }

  /** Reads the version from the decoded text of the version segment, such as `v2`. */
  versionIn(text: string, pattern: PathPattern): string | undefined {
    const segment = this.segmentOf(pattern);
    if (this.variableIn(pattern) !== undefined) {
      return this.versions.parse(text) ? text : this.valueIn(text, pattern) || text;
    }
    // If the pattern has a literal or a wildcard at this position, as in `/api/v2/items` or
    // `/api/**`, the text counts as a version only if the app supports that version.
    const isFixedText = !segment || variablesOf(segment).length === 0;
    return isFixedText && this.looksLikeVersion(text) && this.versions.find(text)
      ? text
      : undefined;
  }

  /** The value of the version variable: `2` for the text `v2` and the segment `v{version}`. */
  valueIn(text: string, pattern: PathPattern): string | undefined {
    const segment = this.segmentOf(pattern);
    if (segment?.kind !== 'mixed') return text;
    const name = this.variableIn(pattern);
    const at = segment.parts.findIndex((part) => part.kind === 'variable' && part.name === name);
    return segment.split(text)?.[at];
  }

  looksLikeVersion(text: string): boolean {
    const { parse, options } = this.versions;
    return (!!options.parse || STARTS_LIKE_VERSION.test(text)) && !!parse(text);
  }

  /**
   * The ways to write a supported version in the segment of `pattern`. Links and OpenAPI use the
   * first, canonical form: `v2` for the version `2`.
   */
  textsFor(version: string, pattern: PathPattern): string[] {
    const forms = this.versions.pathFormsOf(version);
    const parts = partsOf(this.segmentOf(pattern) ?? STAR);
    const asValue = (form: string): string =>
      parts.map((part) => (part.kind === 'character' ? part.text : form)).join('');
    const matchingForms = forms.filter((text) => this.namesVersion(version, text, pattern));
    const formsWithLiteralText = forms
      .toReversed()
      .map(asValue)
      .filter((text) => this.namesVersion(version, text, pattern));
    return matchingForms.length > 0 ? matchingForms : unique(formsWithLiteralText);
  }

  /**
   * Whether the pattern's version segment matches `text`, and reads it as `version`. True for the
   * version `2`, the text `v2` and the pattern `/api/{version}/items`.
   */
  namesVersion(version: string, text: string, pattern: PathPattern): boolean {
    const { versions } = this;
    return (
      this.matchesText(text, pattern) &&
      versions.find(this.versionIn(text, pattern)) === versions.find(version)
    );
  }

  /**
   * Whether any URL of `pattern` can have this supported version. False for `/api/v1/items` and
   * version 2.
   */
  allows(version: string, pattern: PathPattern): boolean {
    if (this.variableIn(pattern) !== undefined) return this.textsFor(version, pattern).length > 0;
    const literal = this.literalIn(pattern);
    const fixed = literal === undefined ? undefined : this.versionIn(literal, pattern);
    return fixed === undefined || this.versions.find(fixed) === this.versions.find(version);
  }

  /** The text of the segment, if the pattern has a literal there: `v1` for `/api/v1/items`. */
  literalIn(pattern: PathPattern): string | undefined {
    const segment = this.segmentOf(pattern);
    return segment?.kind === 'literal' ? segment.text : undefined;
  }

  matchesText(text: string, pattern: PathPattern): boolean {
    return segmentMatches(this.segmentOf(pattern) ?? STAR, text);
  }

  /**
   * The pattern's segment at `index`. Returns `undefined` if the pattern is too short, or has `**`
   * at or before that index.
   */
  private segmentOf({ segments }: PathPattern): Segment | undefined {
    const isAfterRest = segments.some(({ kind }, at) => kind === 'rest' && at <= this.index);
    return isAfterRest ? undefined : segments[this.index];
  }

  private versionNamedVariableIn(pattern: PathPattern): string | undefined {
    return variablesOf(this.segmentOf(pattern) ?? STAR).find((name) => VERSION_VARIABLE.test(name));
  }

  /** The pattern up to and including the version segment, with `:name` written as `{name}`. */
  private prefixOf({ text }: PathPattern): string {
    return text
      .replace(/(?<=\/):([\w$]+)/g, '{$1}')
      .split('/', this.index + 2)
      .join('/');
  }
}

/** The index of the first segment with a variable that is named like a version, or -1. */
export function indexOfVersionVariable({ segments }: PathPattern): number {
  return segments.findIndex((each) =>
    variablesOf(each).some((name) => VERSION_VARIABLE.test(name)),
  );
}
