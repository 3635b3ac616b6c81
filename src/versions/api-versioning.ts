import { unique } from '../common/collections.js';
import {
  type ApiVersion,
  compareApiVersions,
  isDate,
  keyOfVersion,
  schemeOf,
  type VersionScheme,
} from '../conditions/api-version.js';
import type { PathCondition } from '../conditions/path-condition.js';
import type { VersionCondition } from '../conditions/version-condition.js';
import { type DeprecationNotice, toNotice } from './deprecations.js';
import type { ApiVersionOptions } from './options.js';
import { VersionSegment } from './version-segment.js';
import { VersionSources } from './version-sources.js';

/** Knows which versions an app supports, and which of them are on their way out. */
export class ApiVersioning {
  readonly parse: VersionScheme;
  readonly sources: VersionSources;
  private readonly supported = new Map<string, { text: string; version: ApiVersion }>();
  private readonly notices = new Map<string | undefined, DeprecationNotice>();

  /** Present with the option `pathSegment`. */
  readonly segment: VersionSegment | undefined;

  /** @param mappings All mappings of the app, with their whole paths. */
  constructor(
    readonly options: ApiVersionOptions,
    mappings: readonly { readonly version: VersionCondition; readonly path: PathCondition }[],
  ) {
    this.parse = schemeOf(options.parse);
    this.sources = new VersionSources(options, this.parse);
    const declared = mappings.flatMap(({ version: { version, until } }) => [version, until]);
    for (const text of unique([...(options.supported ?? []), options.default, ...declared])) {
      const key = this.keyOf(text);
      if (key && !this.supported.has(key))
        this.supported.set(key, { text: text!, version: this.parse(text!)! });
    }
    for (const [text, deprecation] of Object.entries(options.deprecations ?? {})) {
      if (this.keyOf(text)) this.notices.set(this.keyOf(text), toNotice(deprecation));
    }
    if (options.pathSegment === undefined) return;
    const patterns = mappings.flatMap(({ path, version }) =>
      path.parsed.map((pattern) => ({ pattern, hasVersion: !!version.parsed })),
    );
    this.segment = new VersionSegment(options.pathSegment, patterns, this);
  }

  get isRequired(): boolean {
    return this.options.required ?? this.options.default === undefined;
  }

  /** Lowest first. */
  get supportedVersions(): string[] {
    const all = [...this.supported.values()];
    return all.sort((a, b) => compareApiVersions(a.version, b.version)).map(({ text }) => text);
  }

  /** The supported version that is equal to `text`, as the app has written it. */
  find(text: string | undefined): string | undefined {
    return this.supported.get(this.keyOf(text) ?? '')?.text;
  }

  /** Without the `v` of `v2`, which in a scheme of the app's may mean something. */
  bare(text: string): string {
    return this.options.parse ? text : text.replace(/^\D+/, '');
  }

  /** How a version stands in a path, the most usual spelling first. */
  pathFormsOf(text: string): string[] {
    const bare = this.bare(text);
    const isNumber = !this.options.parse && !isDate(this.parse(text)!);
    const all = unique(isNumber ? [`v${bare}`, bare, text] : [text, bare, `v${bare}`]);
    return all.filter((each) => this.keyOf(each) === this.keyOf(text));
  }

  noticeFor(text: string | undefined): DeprecationNotice | undefined {
    return this.notices.size > 0 ? this.notices.get(this.keyOf(text)) : undefined;
  }

  /** Why a request gets a 400 for its version, although a mapping with the condition `won` has won. */
  problemWith(won: VersionCondition, version: string | undefined): string | undefined {
    if (version === undefined) return this.isRequired ? 'An API version is required.' : undefined;
    const problem = this.problemIfUnsupported(version);
    return (
      problem ??
      (won.serves(version) ? undefined : 'This resource does not exist in that API version.')
    );
  }

  problemIfUnsupported(version: string | undefined): string | undefined {
    return version === undefined || this.find(version)
      ? undefined
      : 'The API version is not supported.';
  }

  private keyOf(text: string | undefined): string | undefined {
    const version = text === undefined ? null : this.parse(text);
    return version ? keyOfVersion(version) : undefined;
  }
}
