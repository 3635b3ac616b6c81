import { unique } from '../common/collections.js';
import type { VersionScheme } from '../conditions/api-version.js';
import { splitPath, tryDecode } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';
import { partsOf, type Segment, segmentMatches, STAR, variablesOf } from '../path/segment.js';
import type { ApiVersionOptions } from './api-version-options.js';
import { VERSION_SOURCES } from './version-sources.js';

/** The names of path variables that are meant for a version. */
const VERSION_VARIABLE = /^(?:v|ver)$|(?<!con|di|in|sub|re|per)version/i;
/** Tells `v2` and `2024-01-01` from words such as `ec2`, which the default scheme also reads as 2. */
const STARTS_LIKE_VERSION = /^(?:v|ver|version)?[-_]?\d/i;

/** A path pattern of the app, and whether its mapping has a version. */
export interface VersionedPattern {
  readonly pattern: PathPattern;
  readonly hasVersion: boolean;
}

/** What `VersionSegment` needs to know of the app's versions. */
interface KnownVersions {
  readonly options: ApiVersionOptions;
  readonly parse: VersionScheme;
  find(text: string | undefined): string | undefined;
  pathFormsOf(version: string): string[];
}

/**
 * The path segment that `apiVersion.pathSegment` names. It carries a version only in patterns that
 * have one there: with `pathSegment: 1`, in `/api/{version}/items`, but not in `/users/{id}`.
 * Routing, links and OpenAPI all read and write the segment through this class.
 */
export class VersionSegment {
  /** The starts of patterns whose variable counts as the version although it has another name. */
  private readonly otherStarts: ReadonlySet<string>;

  constructor(
    readonly index: number,
    patterns: readonly VersionedPattern[],
    private readonly versions: KnownVersions,
  ) {
    const hasOtherSource = VERSION_SOURCES.some(
      (it) => it !== 'pathSegment' && versions.options[it],
    );
    const isOnlyWay = !hasOtherSource && versions.options.default === undefined;
    const hasNamed = patterns.some(({ pattern }) => this.namedVariableIn(pattern));
    const versioned = hasNamed && !isOnlyWay ? [] : patterns.filter(({ hasVersion }) => hasVersion);
    this.otherStarts = new Set(versioned.map(({ pattern }) => this.startOf(pattern)));
  }

  /** The name of the pattern's variable that carries the version, if it has one. */
  variableIn(pattern: PathPattern): string | undefined {
    const [first] = variablesOf(this.segmentOf(pattern) ?? STAR);
    const isOther = first !== undefined && this.otherStarts.has(this.startOf(pattern));
    return this.namedVariableIn(pattern) ?? (isOther ? first : undefined);
  }

  /** The version that a request path names, when it has matched `pattern`. It may be malformed. */
  read(path: string, pattern: PathPattern): string | undefined {
    const sent = splitPath(path)[this.index]?.split(';', 1)[0];
    return sent ? this.versionIn(tryDecode(sent) ?? sent, pattern) : undefined;
  }

  /** Like `read`, for the decoded text of the segment. */
  versionIn(text: string, pattern: PathPattern): string | undefined {
    const segment = this.segmentOf(pattern);
    if (this.variableIn(pattern) !== undefined) {
      return this.versions.parse(text) ? text : this.valueIn(text, pattern) || text;
    }
    // A literal or a wildcard, as in /api/v2/items or /api/**, counts only for a supported version.
    const isFixedText = !segment || variablesOf(segment).length === 0;
    return isFixedText && this.looksLikeVersion(text) && this.versions.find(text)
      ? text
      : undefined;
  }

  /** What the version's variable gets of the segment's text: `2` of `v2`, under `v{version}`. */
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
   * The ways to write a supported version in the segment of `pattern`. The first is the canonical
   * one, which links and OpenAPI use: `v2` for the version `2`.
   */
  textsFor(version: string, pattern: PathPattern): string[] {
    const forms = this.versions.pathFormsOf(version);
    const parts = partsOf(this.segmentOf(pattern) ?? STAR);
    const asValue = (form: string): string =>
      parts.map((part) => (part.kind === 'character' ? part.text : form)).join('');
    const fitting = forms.filter((text) => this.namesVersion(version, text, pattern));
    const filled = forms
      .toReversed()
      .map(asValue)
      .filter((text) => this.namesVersion(version, text, pattern));
    return fitting.length > 0 ? fitting : unique(filled);
  }

  /** Whether `text` fits the segment of `pattern`, and names this supported version there. */
  namesVersion(version: string, text: string, pattern: PathPattern): boolean {
    const { versions } = this;
    return (
      this.matchesText(text, pattern) &&
      versions.find(this.versionIn(text, pattern)) === versions.find(version)
    );
  }

  /** Whether some URL of `pattern` is in this supported version. No URL of `/api/v1/items` is in version 2. */
  allows(version: string, pattern: PathPattern): boolean {
    if (this.variableIn(pattern) !== undefined) return this.textsFor(version, pattern).length > 0;
    const segment = this.segmentOf(pattern);
    const fixed = segment?.kind === 'literal' ? this.versionIn(segment.text, pattern) : undefined;
    return fixed === undefined || this.versions.find(fixed) === this.versions.find(version);
  }

  matchesText(text: string, pattern: PathPattern): boolean {
    return segmentMatches(this.segmentOf(pattern) ?? STAR, text);
  }

  /** `undefined` if the pattern is shorter, or if a `**` makes the position uncertain. */
  private segmentOf({ segments }: PathPattern): Segment | undefined {
    const isAfterRest = segments.some(({ kind }, at) => kind === 'rest' && at <= this.index);
    return isAfterRest ? undefined : segments[this.index];
  }

  private namedVariableIn(pattern: PathPattern): string | undefined {
    return variablesOf(this.segmentOf(pattern) ?? STAR).find((name) => VERSION_VARIABLE.test(name));
  }

  private startOf({ text }: PathPattern): string {
    return text
      .replace(/(?<=\/):([\w$]+)/g, '{$1}')
      .split('/', this.index + 2)
      .join('/');
  }
}

/** The place of the first segment with a variable that is named like a version, or -1. */
export function indexOfVersionVariable({ segments }: PathPattern): number {
  return segments.findIndex((each) =>
    variablesOf(each).some((name) => VERSION_VARIABLE.test(name)),
  );
}
