import type { VersioningOptions } from '@nestjs/common';
import { versioningOf } from '../checks/invalid-versions.js';
import { unique } from '../common/collections.js';
import { formatValue } from '../common/text.js';
import { compareApiVersions } from '../conditions/api-version.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { PathCondition } from '../conditions/path-condition.js';
import type { AppContext } from '../endpoints/app-context.js';
import { nestVersioningOf, readVersionFromSameHeader } from '../endpoints/nest-route-versions.js';
import { hostsOf } from '../endpoints/route-scope.js';
import type { MediaType } from '../media/media-type.js';
import { ApiVersioning } from '../versions/api-versioning.js';
import { VERSION_SOURCES } from '../versions/version-sources.js';
import type { ApiRoute } from '../versions/versioned-routes.js';
import type { DocumentRoute } from './document-routes.js';

/**
 * The versions that one request names. An app can use our `apiVersion` option and Nest's
 * `enableVersioning()` together. `undefined` means that the request names no version of that kind.
 */
export interface SentVersions {
  /** The version for the module's `apiVersion` option. */
  readonly api: string | undefined;
  /** The version for Nest's `enableVersioning()`. */
  readonly nest: string | undefined;
}

/**
 * Decides which versions a client can send to each route. A document covers one version, or all.
 */
export class DocumentVersions {
  /** The module's API versioning. It is `undefined` without the `apiVersion` option. */
  readonly api: ApiVersioning | undefined;
  /** The options of Nest's `enableVersioning()`, if the app has called that method. */
  readonly nest: VersioningOptions | undefined;
  /** Whether the document is for a single version. */
  readonly isForOneVersion: boolean;
  /**
   * A warning that no handler declares the document's version. It is set only if the app uses
   * Nest's versioning alone, where version-neutral handlers still serve such a version.
   */
  readonly unknownVersionMessage: string | undefined;
  private readonly allNestVersions: readonly string[];
  /**
   * The document's version, if the `apiVersion` option accepts it. It is written as the app
   * declares it: `v1.0` becomes `1` if the app declares `1`.
   */
  private readonly chosenApiVersion: string | undefined;
  /**
   * The `@Version()` values that equal the document's version. There can be several, such as `1`
   * and `1.0`, which Nest treats as different.
   */
  private readonly chosenNestVersions: readonly string[];

  /**
   * Throws if the app does not have the version `chosen`. If the app uses Nest's versioning alone,
   * it sets `unknownVersionMessage` instead.
   *
   * @param chosen The `apiVersion` option of `createOpenApiDocument`.
   */
  constructor(
    private readonly app: AppContext,
    routes: readonly DocumentRoute[],
    chosen: string | undefined,
  ) {
    const api = (this.api = apiVersioningOf(app, routes));
    this.nest = app.config.getVersioning();
    this.isForOneVersion = chosen !== undefined;
    this.allNestVersions = unique(routes.flatMap(({ nestVersions }) => nestVersions))
      .filter((version) => version !== undefined)
      .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    this.chosenNestVersions = this.nestVersionsEqualTo(chosen);
    const isAccepted = chosen !== undefined && this.supportedVersionFor(chosen) !== undefined;
    this.chosenApiVersion = isAccepted ? (api!.find(chosen) ?? chosen) : undefined;

    if (chosen === undefined || isAccepted || this.chosenNestVersions.length > 0) return;
    const known = this.allVersions();
    const fix =
      known.length > 0
        ? `Use one of ${known.join(', ')}.`
        : 'Set the apiVersion option of RequestMappingModule, or call createOpenApiDocument without apiVersion.';
    this.unknownVersionMessage = `createOpenApiDocument: the app has no API version ${formatValue(chosen)}. ${fix}`;
    if (api || !this.nest) throw new Error(this.unknownVersionMessage);
  }

  /**
   * Whether the `apiVersion` option and Nest read their versions from the same header or media type
   * parameter.
   */
  get hasSharedSource(): boolean {
    return readVersionFromSameHeader(this.nest, this.api?.options ?? {});
  }

  /**
   * The versions that a client can send to a route in this document. A competing handler may still
   * get the request.
   */
  versionsSentTo(route: DocumentRoute): SentVersions[] {
    const { isForOneVersion, chosenApiVersion, chosenNestVersions } = this;
    let all: SentVersions[];
    if (this.hasSharedSource && !this.isInPath(route)) {
      const chosen = chosenNestVersions.length > 0 ? chosenNestVersions : [chosenApiVersion];
      const texts = isForOneVersion ? chosen : [undefined, ...this.allVersions()];
      all = texts.map((text) => ({ api: text, nest: text }));
    } else {
      const chosen = chosenNestVersions.length > 0 ? chosenNestVersions : [undefined];
      const nestVersions = isForOneVersion ? chosen : [undefined, ...this.allNestVersions];
      all = this.apiVersionsSentTo(route).flatMap((api) =>
        nestVersions.map((nest) => ({ api, nest })),
      );
    }
    return all.filter((sent) => this.passesVersionChecks(route, sent));
  }

  /**
   * The supported version that routing uses for a request that names `sent`, or names no version.
   */
  supportedVersionFor(sent: string | undefined): string | undefined {
    const { api } = this;
    return api?.find(api.replaceUnlisted(sent ?? api.options.default));
  }

  /**
   * Sorts versions in ascending order. Versions that the `apiVersion` option cannot parse keep
   * their order.
   */
  readonly compareVersions = (a: string, b: string): number => {
    const [first, second] = [this.api?.parse(a), this.api?.parse(b)];
    return first && second ? compareApiVersions(first, second) : 0;
  };

  /**
   * Whether a route's path has the API version, as `/api/{version}/items` and `/api/v2/items` do.
   */
  isInPath({ pattern, template }: DocumentRoute): boolean {
    const segment = this.api?.segment;
    return (segment?.variableIn(pattern) ?? segment?.read(template, pattern)) !== undefined;
  }

  /**
   * The path variable that carries the API version, and its value for one version. For version 2,
   * the value is `v2` in `/{version}`, and `2` in `/v{version}`.
   */
  pathVariableFor(
    { pattern }: DocumentRoute,
    version: string | undefined,
  ): { name: string; value: string } | undefined {
    const segment = this.api?.segment;
    const name = segment?.variableIn(pattern);
    if (!segment || name === undefined || version === undefined) return undefined;
    const [text] = segment.textsFor(version, pattern);
    const value = text && segment.valueIn(text, pattern);
    return value ? { name, value } : undefined;
  }

  /**
   * Whether a media type fits the sent version. `application/vnd.acme.v1+json` fits only version 1.
   */
  allowsType(type: MediaType, sent: SentVersions): boolean {
    const named = this.api?.sources.vendorType?.versionIn(type);
    return (
      named === undefined || this.supportedVersionFor(named) === this.supportedVersionFor(sent.api)
    );
  }

  /** Whether the response to a request announces that its API version is deprecated. */
  isDeprecated(route: DocumentRoute, method: string, sent: SentVersions): boolean {
    const { api } = this;
    const version = api?.replaceUnlisted(sent.api ?? api.options.default);
    const request = { ...createMappingRequest({ method, url: route.template }), version };
    return !!api?.noticeForRequest(toApiRoute(route, this.app), route.pattern, request);
  }

  /** Whether Nest's versioning lets a request through to a route. */
  nestAccepts({ nestVersions }: DocumentRoute, { nest }: SentVersions): boolean {
    return nestVersions.length === 0 || nestVersions.includes(nest);
  }

  /** The `@Version()` values that equal `chosen`. If there are none, `v1` selects `1`. */
  private nestVersionsEqualTo(chosen: string | undefined): string[] {
    const { allNestVersions, api } = this;
    const equal = allNestVersions.filter((it) => isSameVersion(it, chosen, api));
    if (equal.length > 0 || api) return equal;
    return allNestVersions.filter((it) => it === chosen?.replace(/^v/i, ''));
  }

  /** The values of `SentVersions.api` that the document's requests to a route can have. */
  private apiVersionsSentTo(route: DocumentRoute): (string | undefined)[] {
    const { api, chosenApiVersion } = this;
    if (!api) return [undefined];
    const isInPath = this.isInPath(route);
    const hasOtherSource = VERSION_SOURCES.some((it) => it !== 'pathSegment' && api.options[it]);
    const supported = this.supportedVersionFor(chosenApiVersion);
    const inPath = api.supportedVersions.filter((it) => api.segment?.allows(it, route.pattern));

    if (chosenApiVersion !== undefined) {
      // A path must name a supported version, so use the supported version that serves the chosen
      // one.
      if (isInPath) return inPath.filter((it) => it === supported);
      if (hasOtherSource) return [chosenApiVersion];
      // A request to this route cannot name a version, so it is always in the default version.
      const isInOtherVersion = supported !== this.supportedVersionFor(undefined);
      return route.info.version.parsed && isInOtherVersion ? [] : [undefined];
    }
    // From here on, the document is for all versions, or for a version that only Nest knows.
    const dependsOnApiVersion = route.isVersioned || isInPath;
    if (this.isForOneVersion && dependsOnApiVersion && route.nestVersions.length === 0) return [];
    if (isInPath && (inPath.length > 0 || route.isVersioned)) return inPath;
    if (isInPath || !hasOtherSource) return [undefined];
    const needsApiVersion = this.checksApiVersion(route) && api.isRequired;
    return this.isForOneVersion && !needsApiVersion
      ? [undefined]
      : [undefined, ...api.supportedVersions];
  }

  /** Whether routing validates the API version. It does not for a handler with Nest's `@Version()`. */
  private checksApiVersion(route: DocumentRoute): boolean {
    return (
      route.isVersioned && (this.isInPath(route) || !toApiRoute(route, this.app).nestVersioning)
    );
  }

  private passesVersionChecks(route: DocumentRoute, sent: SentVersions): boolean {
    const { api } = this;
    if (!this.nestAccepts(route, sent)) return false;
    if (!api || (!route.isVersioned && sent.api === undefined)) return true;
    const { consumes, produces } = route.info;
    const hasUsableTypes = [consumes.consumableTypes, produces.producibleTypes].every(
      (types) => types.length === 0 || types.some((type) => this.allowsType(type, sent)),
    );
    if (!hasUsableTypes || !this.checksApiVersion(route)) return hasUsableTypes;
    if (sent.api === undefined && api.isRequired) return false;
    const version = api.replaceUnlisted(sent.api ?? api.options.default);
    return api.problemWith(route.info.version, version) === undefined;
  }

  /**
   * The versions of the `apiVersion` option and of Nest. A version that both have is in Nest's
   * form: `1`, not `1.0`.
   */
  private allVersions(): string[] {
    const { api, allNestVersions } = this;
    const apiVersions = (api?.supportedVersions ?? []).flatMap((version) => {
      const nestForms = allNestVersions.filter((it) => isSameVersion(it, version, api));
      return nestForms.length > 0 ? nestForms : [version];
    });
    return unique([...allNestVersions.filter((it) => !api?.find(it)), ...apiVersions]);
  }
}

function isSameVersion(a: string, b: string | undefined, api: ApiVersioning | undefined): boolean {
  if (a === b || b === undefined) return a === b;
  const [first, second] = [api?.parse(a), api?.parse(b)];
  return !!first && !!second && compareApiVersions(first, second) === 0;
}

/**
 * Builds an `ApiVersioning` from patterns that include Nest's prefixes, because the `pathSegment`
 * option is an index into the full path, such as `/api/v2/items` under the global prefix `api`.
 */
function apiVersioningOf(
  app: AppContext,
  routes: readonly DocumentRoute[],
): ApiVersioning | undefined {
  const declared = versioningOf(app.methods, app.options);
  if (!declared) return undefined;
  return new ApiVersioning(
    { ...declared.options, supported: declared.supportedVersions },
    routes.map((route) => toApiRoute(route, app)),
  );
}

function toApiRoute({ declared, info, pattern }: DocumentRoute, app: AppContext): ApiRoute {
  const withWholePath = info.with({ path: PathCondition.of([pattern], app.rules) });
  const hosts = hostsOf(declared.handler).join();
  return {
    info: withWholePath,
    isStandard: declared.kind !== 'mapped',
    // Keep routes for different hosts apart when their versions are compared. `matches` is always
    // false, because an OpenAPI operation has no Host header.
    scope: hosts ? { host: { key: hosts, matches: () => false } } : undefined,
    nestVersioning: nestVersioningOf(declared.handler, withWholePath, {
      versioning: app.config.getVersioning(),
      apiVersion: app.options.apiVersion,
    }),
  };
}
