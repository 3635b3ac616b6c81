import { getOrCreate, unique } from '../common/collections.js';
import type { ConsumesCondition } from '../conditions/consumes-condition.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { MethodCondition } from '../conditions/method-condition.js';
import type { PathCondition } from '../conditions/path-condition.js';
import type { ProducesCondition } from '../conditions/produces-condition.js';
import type { VersionCondition } from '../conditions/version-condition.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { VersionSegment } from './version-segment.js';

/**
 * A segment such as `1` or `1.0.0`, which is more often an ID or a file's release than an API
 * version.
 */
const BARE_NUMBER = /^[\d.]+$/;

/** The hosts, or the Fastify constraints, to which a route is limited. */
export interface RouteHost {
  /** Two routes have the same key if they have the same hosts and constraints. */
  readonly key: string;
  /**
   * Whether the request's host matches. Always false if the route has Fastify constraints, which
   * this method cannot test.
   */
  matches(request: MappingRequest): boolean;
}

/** The versions that Nest's own versioning gives a route. */
export interface NestVersioning {
  readonly versions: readonly string[];
  /** Whether `apiVersion` reads the same header, parameter or path segment as Nest does. */
  readonly sharesSource: boolean;
}

/** The fields of a route that API versioning reads. */
export interface ApiRoute {
  readonly info: {
    readonly version: VersionCondition;
    readonly path: PathCondition;
    readonly method: MethodCondition;
    readonly consumes: ConsumesCondition;
    readonly produces: ProducesCondition;
  };
  /** Whether this is a standard route (`@Get()` and its siblings). */
  readonly isStandard: boolean;
  readonly scope?: { readonly host?: RouteHost | undefined } | undefined;
  readonly nestVersioning?: NestVersioning | undefined;
}

/** The members of `ApiVersioning` that `VersionedRoutes` uses. */
interface KnownVersions {
  readonly segment: VersionSegment | undefined;
  find(text: string | undefined): string | undefined;
}

/**
 * Decides which routes belong to the versioned API. A deprecation of version 1 then applies to
 * `/api/v1/items`, but not to `/downloads/1.0.0`. If in doubt, a route counts as outside the API.
 */
export class VersionedRoutes {
  /**
   * The mappings that have a version, by method and path without variable names: `GET /users/{}`.
   */
  private readonly routesByEndpoint = new Map<string, ApiRoute[]>();
  /**
   * One API route for each prefix and host. A prefix is the path before the version segment, such
   * as `/api` in `/api/{version}/items`.
   */
  private readonly routesByPrefix = new Map<string, Map<string | undefined, ApiRoute>>();

  constructor(
    routes: readonly ApiRoute[],
    private readonly versions: KnownVersions,
  ) {
    for (const route of routes.filter(({ info }) => info.version.parsed)) {
      for (const { shape } of route.info.path.parsed) {
        for (const method of route.info.method.allowed)
          getOrCreate(this.routesByEndpoint, `${method} ${shape}`, () => []).push(route);
      }
    }
    for (const { route, pattern } of versions.segment ? this.findApiPatterns(routes) : []) {
      const byHost = getOrCreate(this.routesByPrefix, this.prefixOf(pattern), () => new Map());
      byHost.set(route.scope?.host?.key, route);
    }
  }

  /**
   * Whether the matched route belongs to the versioned API, so that a deprecation of the request's
   * version applies to it.
   */
  includes(route: ApiRoute, pattern: PathPattern, request: MappingRequest): boolean {
    const { version } = route.info;
    if (version.parsed || version.isNeutral) return !version.isNeutral;
    const { nestVersioning } = route;
    const { segment } = this.versions;
    const inPath = segment?.read(request.path, pattern);
    if (nestVersioning?.sharesSource) {
      const sent = this.versions.find(request.version);
      return nestVersioning.versions.some((each) => this.versions.find(each) === sent);
    }
    // A handler with `@GetMapping()` or the like is part of the API, unless the path only happens
    // to contain a version, such as the `1` in `/files/1/a.txt`.
    const isMapped = !route.isStandard && !nestVersioning;
    if (isMapped && (inPath === undefined || !this.isAccidentalVersion(pattern, inPath)))
      return true;
    if (inPath !== undefined && this.isUnderApiPrefix(route, pattern, request, inPath)) return true;
    return !nestVersioning && this.hasVersionedSibling(route, pattern, request);
  }

  /** Whether a mapping with a version has the same method, path and host as this route. */
  hasVersionedSibling(route: ApiRoute, { shape }: PathPattern, request: MappingRequest): boolean {
    const method = request.method === 'HEAD' ? 'GET' : request.method;
    const siblings = this.routesByEndpoint.get(`${method} ${shape}`);
    return !!siblings?.some((sibling) => sharesHost(sibling, route, request));
  }

  private isUnderApiPrefix(
    route: ApiRoute,
    pattern: PathPattern,
    request: MappingRequest,
    inPath: string,
  ): boolean {
    const prefix = this.prefixOf(pattern);
    // With `/{version}/items`, the API's prefix is empty, so every route is under it. Leave out
    // routes such as a `/**` for web pages, whose URL only happens to start with a version.
    if (prefix === '' && this.isAccidentalVersion(pattern, inPath)) return false;
    const routesUnderPrefix = [...(this.routesByPrefix.get(prefix)?.values() ?? [])];
    return routesUnderPrefix.some(
      (other) => !other.scope?.host || sharesHost(other, route, request),
    );
  }

  /**
   * Whether a path segment only happens to look like a version. True if a wildcard matched the
   * segment, or if it is a literal number as in `/downloads/1.0.0`. False for `/api/v1/items` and
   * `/api/{version}/items`.
   */
  private isAccidentalVersion(pattern: PathPattern, inPath: string): boolean {
    const segment = this.versions.segment!;
    if (segment.variableIn(pattern) !== undefined) return false;
    return segment.literalIn(pattern) === undefined || BARE_NUMBER.test(inPath);
  }

  /**
   * Finds the patterns from which the API's prefixes are taken, such as `/api/{version}/items` or
   * `/api/v1/items`. Standard routes without a declared version are used only if there are no other
   * such patterns, and only if they all have the same prefix.
   */
  private findApiPatterns(
    routes: readonly ApiRoute[],
  ): { route: ApiRoute; pattern: PathPattern }[] {
    const segment = this.versions.segment!;
    const routePatterns = routes
      .filter(({ info }) => !info.version.isNeutral)
      .flatMap((route) => route.info.path.parsed.map((pattern) => ({ route, pattern })));
    const namesVersion = (pattern: PathPattern): boolean => {
      const literal = segment.literalIn(pattern);
      if (literal === undefined) return segment.variableIn(pattern) !== undefined;
      return !BARE_NUMBER.test(literal) && segment.versionIn(literal, pattern) !== undefined;
    };
    const withVersion = routePatterns.filter(({ pattern }) => namesVersion(pattern));
    const certainApiPatterns = withVersion.filter(
      ({ route }) => !route.isStandard || route.info.version.parsed,
    );
    if (certainApiPatterns.length > 0) return certainApiPatterns;
    const likelyApiPatterns = withVersion.filter(
      ({ pattern }) => pattern.segments.length > segment.index + 1,
    );
    return unique(likelyApiPatterns.map(({ pattern }) => this.prefixOf(pattern))).length === 1
      ? likelyApiPatterns
      : [];
  }

  /**
   * The path before the version segment, without variable names: `/api` for `/api/{version}/items`.
   */
  private prefixOf({ shape }: PathPattern): string {
    return shape.split('/', this.versions.segment!.index + 1).join('/');
  }
}

function sharesHost(other: ApiRoute, route: ApiRoute, request: MappingRequest): boolean {
  const host = other.scope?.host;
  return host?.key === route.scope?.host?.key || !!host?.matches(request);
}
