import { unique } from '../common/collections.js';
import {
  type ApiVersion,
  compareApiVersions,
  isDate,
  keyOfVersion,
  type VersionScheme,
} from '../conditions/api-version.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { VersionCondition } from '../conditions/version-condition.js';
import { schemeOf } from '../conditions/version-schemes.js';
import type { PathPattern } from '../path/path-pattern.js';
import {
  combineNotices,
  commonNoticeOf,
  type DeprecationNotice,
  toNotice,
} from './deprecations.js';
import type { ApiVersionOptions } from './api-version-options.js';
import { VersionSegment } from './version-segment.js';
import { VersionSources } from './version-sources.js';
import { type ApiRoute, VersionedRoutes } from './versioned-routes.js';

interface SupportedVersion {
  /** The version as the app declares it, such as `v2.0`. */
  readonly text: string;
  readonly version: ApiVersion;
}

/**
 * Knows which API versions an app supports and which are deprecated, and checks the version of a
 * request.
 */
export class ApiVersioning {
  readonly parse: VersionScheme;
  /** Reads the version from a request's headers, query or other configured places. */
  readonly sources: VersionSources;
  /** The supported versions as the app declares them, lowest first. */
  readonly supportedVersions: string[];
  /**
   * Tells which routes a version's deprecation applies to. Present only if a version is deprecated.
   */
  private readonly versionedRoutes: VersionedRoutes | undefined;
  private readonly supportedByKey = new Map<string, SupportedVersion>();
  private readonly versionsOldestFirst: readonly SupportedVersion[];
  private readonly deprecationsByKey = new Map<string | undefined, DeprecationNotice>();

  /** Reads the version from the path. Present only with the option `pathSegment`. */
  readonly segment: VersionSegment | undefined;

  /**
   * @param routes The app's routes. `pathSegment` is counted in their paths, so to read a version
   * from a URL, the paths must include all prefixes: `/api/{version}/items`, not `/items`.
   * @param otherVersions Versions that are supported although none of these routes declares them.
   */
  constructor(
    readonly options: ApiVersionOptions,
    routes: readonly ApiRoute[],
    otherVersions: readonly string[] = [],
  ) {
    this.parse = schemeOf(options.parse);
    const mappings = routes.map(({ info }) => info);
    const declaredTypes = new Set(
      (options.mediaType === undefined ? [] : mappings)
        .flatMap(({ consumes, produces }) => [
          ...consumes.consumableTypes,
          ...produces.producibleTypes,
        ])
        .map(({ essence }) => essence),
    );
    this.sources = new VersionSources(options, this.parse, {
      isPartOfVersion: (word) => this.isPartOfVersion(word),
      isDeclaredType: ({ essence }) => declaredTypes.has(essence),
    });
    const declared = mappings.flatMap(({ version: { version, until } }) => [version, until]);
    for (const text of unique([
      ...(options.supported ?? []),
      options.default,
      ...declared,
      ...otherVersions,
    ])) {
      const key = this.keyOf(text);
      if (key && !this.supportedByKey.has(key))
        this.supportedByKey.set(key, { text: text!, version: this.parse(text!)! });
    }
    this.versionsOldestFirst = [...this.supportedByKey.values()].sort((a, b) =>
      compareApiVersions(a.version, b.version),
    );
    for (const [text, deprecation] of Object.entries(options.deprecations ?? {})) {
      const key = this.keyOf(text);
      if (key)
        this.deprecationsByKey.set(
          key,
          combineNotices(this.deprecationsByKey.get(key), toNotice(deprecation))!,
        );
    }
    this.supportedVersions = this.versionsOldestFirst.map(({ text }) => text);
    if (options.pathSegment !== undefined) {
      const patterns = mappings.flatMap(({ path, version }) =>
        path.parsed.map((pattern) => ({ pattern, hasVersion: !!version.parsed })),
      );
      this.segment = new VersionSegment(options.pathSegment, patterns, this);
    }
    if (this.deprecationsByKey.size > 0) this.versionedRoutes = new VersionedRoutes(routes, this);
  }

  get isRequired(): boolean {
    return this.options.required ?? this.options.default === undefined;
  }

  /** The supported version that equals `text`, as the app declares it: `v2` finds `2.0`. */
  find(text: string | undefined): string | undefined {
    return this.supportedByKey.get(this.keyOf(text) ?? '')?.text;
  }

  /**
   * The version to use for a request. With `unlisted: 'previous'`, it may be lower than the version
   * that the request names.
   */
  versionOf(request: MappingRequest, inPath: string | undefined): string | undefined {
    const requestedVersion = this.sources.versionOf(request, inPath);
    // A version in the path is never replaced: `/api/v3` would run the v2 handler without the
    // middleware of `/api/v2`.
    return requestedVersion === inPath ? requestedVersion : this.replaceUnlisted(requestedVersion);
  }

  /**
   * With `unlisted: 'previous'`, replaces an unsupported version with the nearest lower supported
   * version.
   */
  replaceUnlisted(text: string | undefined): string | undefined {
    if (this.options.unlisted !== 'previous' || text === undefined || this.find(text)) return text;
    const wanted = this.parse(text);
    const isComparable = (version: ApiVersion): boolean =>
      !!this.options.parse || isDate(version) === isDate(wanted!);
    const previous = this.versionsOldestFirst.findLast(
      ({ version }) => wanted && isComparable(version) && compareApiVersions(version, wanted) < 0,
    );
    return previous?.text ?? text;
  }

  /**
   * Removes the `v` of `v2`. With a custom `apiVersion.parse` the text is kept, since its prefix
   * may have a meaning.
   */
  withoutPrefix(text: string): string {
    return this.options.parse ? text : text.replace(/^\D+/, '');
  }

  /** The ways to write a version in a path, with the canonical form first: `v2`, then `2`. */
  pathFormsOf(text: string): string[] {
    const bare = this.withoutPrefix(text);
    const isNumber = !this.options.parse && !isDate(this.parse(text)!);
    const forms = unique(isNumber ? [`v${bare}`, bare, text] : [text, bare, `v${bare}`]);
    return forms.filter((each) => this.keyOf(each) === this.keyOf(text));
  }

  noticeFor(text: string | undefined): DeprecationNotice | undefined {
    return this.deprecationsByKey.size > 0
      ? this.deprecationsByKey.get(this.keyOf(text))
      : undefined;
  }

  /**
   * The deprecation of the request's API version. Returns `undefined` for a route outside the
   * versioned API, such as a health check.
   */
  noticeForRequest(
    route: ApiRoute,
    pattern: PathPattern,
    request: MappingRequest,
  ): DeprecationNotice | undefined {
    if (!this.versionedRoutes?.includes(route, pattern, request)) return undefined;
    const { version } = request;
    return version === undefined
      ? this.noticeForAllServedVersions(route.info.version)
      : this.noticeFor(version);
  }

  /**
   * The deprecation to report for a request without a version. Returns `undefined` unless every
   * version that the handler serves is deprecated.
   */
  private noticeForAllServedVersions(condition: VersionCondition): DeprecationNotice | undefined {
    if (!condition.parsed) return undefined;
    const served = this.supportedVersions.filter((version) => condition.serves(version));
    return commonNoticeOf(served.map((version) => this.noticeFor(version)));
  }

  /**
   * Whether a route without a version handles the versions before those of a mapping with the same
   * method and path. For example, `@Get('items')` handles version 1 if the mapping for `/items` has
   * the version `2+`. Always false in an app without deprecated versions.
   */
  handlesEarlyVersions(route: ApiRoute, pattern: PathPattern, request: MappingRequest): boolean {
    const hasOwnVersion = route.info.version.isNeutral || !!route.nestVersioning;
    return !hasOwnVersion && !!this.versionedRoutes?.hasVersionedSibling(route, pattern, request);
  }

  /** The version as `MatchedMapping` reports it: `2.0` for `v2.0`. */
  reportedFormOf(text: string): string {
    const supported = this.find(text) ?? text;
    // Clients can write a label such as `beta1` in many ways, so the app's own form is reported.
    const hasLabel =
      !this.options.parse && [text, supported].some((each) => /\d.*[a-z]/i.test(each));
    return this.withoutPrefix(hasLabel ? supported : text);
  }

  /**
   * Returns the message for a 400 if the version is missing, is not supported by the app, or is
   * outside the mapping's range. Returns `undefined` if the version is valid.
   *
   * @param condition The version condition of the mapping that was chosen for the request.
   */
  problemWith(condition: VersionCondition, version: string | undefined): string | undefined {
    if (version === undefined) return this.isRequired ? 'An API version is required.' : undefined;
    const problem = this.problemIfUnsupported(version);
    return (
      problem ??
      (condition.serves(version) ? undefined : 'This resource does not exist in that API version.')
    );
  }

  problemIfUnsupported(version: string | undefined): string | undefined {
    return version === undefined || this.find(version)
      ? undefined
      : 'The API version is not supported.';
  }

  /** Whether a supported version has this word after a dot, as `2024-09-30.acacia` has `acacia`. */
  private isPartOfVersion(word: string): boolean {
    return this.supportedVersions.some((text) => text.toLowerCase().split('.').includes(word));
  }

  private keyOf(text: string | undefined): string | undefined {
    const version = text === undefined ? null : this.parse(text);
    return version ? keyOfVersion(version) : undefined;
  }
}
