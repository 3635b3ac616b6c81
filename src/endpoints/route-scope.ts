import { VERSION_NEUTRAL, type VersioningOptions, VersioningType } from '@nestjs/common';
import { pathToRegexp } from 'path-to-regexp';
import type { Platform } from '../adapters/platform.js';
import { toList } from '../common/collections.js';
import { formatValue } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { NestRoute } from '../dispatch/endpoint.js';
import { nativeOf } from '../http/request/live-request.js';
import type { HandlerReference, RouteScope } from '../mapping/mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { adapterPathMatcher } from '../path/adapter-paths.js';
import { readStandardPath } from '../path/request-path.js';

/**
 * The rank of a route whose version is not among those that the `extractor` of Nest's custom
 * versioning returns. The lowest rank wins, so this route comes after routes with a listed version.
 */
const UNLISTED_VERSION_RANK = 1e6;

export interface ScopeContext {
  readonly platform: Platform;
  readonly versioning: VersioningOptions | undefined;
}

/**
 * Returns a route's scope: the host, the Nest version and the Fastify constraints that limit which
 * requests it matches. Returns `undefined` for a route without such limits.
 */
export function scopeOf(
  route: NestRoute,
  isStandard: boolean,
  context: ScopeContext,
): RouteScope | undefined {
  const { platform, versioning } = context;
  const hosts = hostsOf(route.reference!);
  const version = route.version === VERSION_NEUTRAL ? undefined : route.version;
  const constraints =
    platform.hasConstraints && readMetadata(NEST_KEYS.fastifyConstraints, route.handler);
  if (hosts.length === 0 && !version && !constraints) return undefined;

  const versions = toList(version).map((each) => (typeof each === 'string' ? each : 'neutral'));
  const matchers = hosts.map((host) =>
    typeof host === 'string' ? pathToRegexp(host).regexp : host,
  );
  const matchesVersion = version ? platform.versionTest(version, versioning!) : undefined;
  const header = version ? versionHeader(versioning!, versions[0]!) : {};
  // Rank standard routes (`@Get()` and its siblings) as the adapter would: ignore their host, and
  // use their version only on Fastify.
  const ranksVersion = version && (!isStandard || platform.hasConstraints);
  const ranksHost = hosts.length > 0 && !isStandard;
  const hostKey = hosts.length > 0 && `host(${hosts.join(' | ')})`;
  const constraintsKey = !!constraints && `constraints(${formatValue(constraints)})`;
  const matchesHost = (request: MappingRequest): boolean =>
    matchers.length === 0 || matchers.some((host) => hostnameOf(request, platform).match(host));
  return {
    key: [hostKey, version && `@Version(${versions.join(' | ')})`, constraintsKey]
      .filter(Boolean)
      .join(' '),
    host:
      hostKey || constraintsKey
        ? {
            key: `${hostKey} ${constraintsKey}`,
            // Never match a route with `@RouteConstraints()` here. Only Fastify can evaluate those.
            matches: (request) => !constraints && matchesHost(request),
          }
        : undefined,
    opensUrlToOtherRoutes: hosts.length > 0 && platform.hasConstraints,
    vary: isStandard ? [] : Object.keys(header),
    exampleHeaders: {
      ...header,
      ...(hosts[0] && { Host: String(hosts[0]).replace(/:\w+/g, 'x') }),
    },
    matches: (request) => (matchesVersion?.(nativeOf(request)) ?? true) && matchesHost(request),
    rank(request) {
      // The lowest rank wins. From best to worst, a route has: Fastify constraints, a version and a
      // host, only a version, only a host.
      if (constraints) return -1;
      if (!ranksVersion) return ranksHost ? 2 * UNLISTED_VERSION_RANK + 2 : Infinity;
      return 2 * versionPreference(versions, versioning!, request) + Number(!ranksHost);
    },
  };
}

/** The hosts in the controller's `@Controller({ host })`. */
export function hostsOf({ controller }: HandlerReference): readonly (string | RegExp)[] {
  return toList(readMetadata<string | RegExp>(NEST_KEYS.host, controller) || undefined);
}

/** Returns a scope that also requires the URL to match one of `adapterPaths`. */
export function limitScopeToPaths(
  adapterPaths: readonly string[],
  scope: RouteScope | undefined,
  { dialect }: Platform,
): RouteScope {
  const matchers = adapterPaths.map((path) => adapterPathMatcher(path, dialect.caseSensitive));
  const matchesPath = (path: string): boolean => {
    const { text, key } = readStandardPath(path, { ...dialect, maxParamLength: Infinity });
    return matchers.some((matches) => matches(dialect.decodes ? key : text));
  };
  return {
    key: `${scope?.key ?? ''} only(${adapterPaths.join(' | ')})`.trim(),
    vary: scope?.vary ?? [],
    host: scope?.host,
    exampleHeaders: scope?.exampleHeaders ?? {},
    matchesPath,
    matches: (request) => matchesPath(request.path) && (scope?.matches(request) ?? true),
    rank: (request) => scope?.rank(request) ?? Infinity,
  };
}

function versionHeader(options: VersioningOptions, version: string): Record<string, string> {
  if (options.type === VersioningType.HEADER) return { [options.header]: version };
  return options.type === VersioningType.MEDIA_TYPE
    ? { Accept: `*/*;${options.key}${version}` }
    : {};
}

/**
 * The index of the route's version in the list that Nest's custom `extractor` returns. For
 * `['3', '2']`, a route with version 2 gets 1. Under other kinds of versioning, the result is 0.
 */
function versionPreference(
  versions: string[],
  options: VersioningOptions,
  request: MappingRequest,
): number {
  if (options.type !== VersioningType.CUSTOM) return 0;
  const native = nativeOf(request);
  const at = toList(options.extractor(native.raw ?? native)).findIndex((requested) =>
    versions.includes(requested),
  );
  return at < 0 ? UNLISTED_VERSION_RANK : at;
}

/**
 * The request's host name, without the port. A simulated request from `explain()` has not come
 * through the adapter, so the name is read from its Host header.
 */
function hostnameOf(request: MappingRequest, platform: Platform): string {
  const hostname = platform.hostnameOf(nativeOf(request));
  return (
    hostname ?? (request.header('host') ?? request.header(':authority') ?? '').replace(/:\d*$/, '')
  );
}
