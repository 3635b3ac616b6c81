import { combinations, groupBy, isFirstTime, unique } from '../common/collections.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { MethodCondition } from '../conditions/method-condition.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import type { AppContext } from '../endpoints/app-context.js';
import { isReachedIn } from '../insight/version-reachability.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, type HandlerReference, isVersioned } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { adapterPathMatcher, adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { parsePattern } from '../path/parse-pattern.js';
import type { PathDialect } from '../path/path-dialect.js';
import { encodeSegment, joinPath, splitPath } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import { isSafeMethod } from '../protection/exclude-rules.js';
import type { MiddlewareBindings } from '../protection/middleware-bindings.js';
import {
  activeMiddleware,
  middlewareForUrl,
  mountedUrls,
} from '../protection/middleware-for-url.js';
import { type VersionMounts, versionMountsOf } from '../protection/version-mounts.js';
import { examplesUnderMounts } from './example-urls.js';

/** An example value of the version segment that is not a version. */
const NON_VERSION_TEXT = 'other';

/** One path of a handler that has a version segment, such as `/api/{version}/admin`. */
interface VersionedRoute {
  readonly handler: HandlerReference;
  /** The path as the app has declared it, for messages. */
  readonly pathText: string;
  readonly adapterPaths: readonly string[];
  readonly methods: readonly string[];
  /**
   * The values of the version segment that reach the handler, grouped by version:
   * `[['v1', 'v1.0'], ['v2']]`.
   */
  readonly segmentTextsByVersion: readonly (readonly string[])[];
}

/**
 * Warns if middleware is mounted on the path of one version, such as `/api/v1/admin`, but the
 * handler also gets requests for another version, such as `/api/v2/admin`.
 */
export function warnOfMiddlewareOnSomeVersions(
  table: MappingTable<Endpoint>,
  outsideRoutes: OutsideRoutes,
  { bindings, problems, dialect }: AppContext,
): void {
  const mounts = versionMountsOf(bindings, table);
  const hasExcludeRules = !!bindings.csrf || bindings.all.some(({ excludeRule }) => excludeRule);
  if (!mounts || !(mounts.hasVersionedMount || hasExcludeRules)) return;
  const mounted = mountedUrls(bindings);
  const reported = new Set<string>();

  for (const route of [
    ...routesInTable(table, mounts, dialect),
    ...routesMatchedByAdapter(outsideRoutes, mounts),
  ]) {
    const { handler, segmentTextsByVersion } = route;
    if (segmentTextsByVersion.length < 2) continue;
    const name = handlerNameOf(handler);
    const urls = route.adapterPaths.flatMap((path) =>
      examplesUnderMounts(exampleUrl(path), mounted, adapterPathMatcher(path, true)),
    );
    for (const [method, url] of combinations([route.methods, unique(urls)])) {
      const urlWith = (text: string): string =>
        joinPath(splitPath(url!).toSpliced(mounts.segment.index, 1, encodeSegment(text)));
      const middlewareByVersion = segmentTextsByVersion.map(
        (texts) =>
          new Map(
            texts.flatMap((text) => [...middlewareThatRunsFor(bindings, method!, urlWith(text))]),
          ),
      );
      for (const [middleware, middlewareName] of middlewareByVersion.flatMap((each) => [...each])) {
        const uncoveredText =
          segmentTextsByVersion[
            middlewareByVersion.findIndex((each) => !each.has(middleware))
          ]?.[0];
        if (uncoveredText === undefined || !isFirstTime(reported, `${name} ${middlewareName}`))
          continue;
        problems.addWarning(
          name,
          `${middlewareName} runs for only some values of the version segment in "${route.pathText}", and not for ${method} ${urlWith(uncoveredText)}. If that middleware protects this handler, bind the middleware to ${handler.controller.name}, or to a path with a parameter in place of the version. If the cause is an exclude rule for one version, give that version a handler of its own, or exclude every version.`,
        );
      }
    }
  }
}

/**
 * The versioned routes that the module matches. The endpoints of one handler and path are merged.
 */
function routesInTable(
  table: MappingTable<Endpoint>,
  mounts: VersionMounts,
  dialect: PathDialect,
): VersionedRoute[] {
  return [...groupBy(table.mappings, ({ handler }) => handler)].flatMap(([handler, endpoints]) => {
    const paths = endpoints.flatMap((endpoint) =>
      endpoint.info.path.parsed
        .filter((pattern) => mounts.segment.variableIn(pattern))
        .map((pattern) => ({ endpoint, pattern })),
    );
    return [...groupBy(paths, ({ pattern }) => pattern.text)].map(([pathText, samePath]) => ({
      handler,
      pathText,
      adapterPaths: adapterPaths(samePath[0].pattern, dialect),
      methods: unique(samePath.flatMap(({ endpoint }) => endpoint.info.method.allowed)),
      segmentTextsByVersion: samePath.flatMap(({ endpoint, pattern }) =>
        versionSegmentsThatReach(endpoint, pattern, table, mounts),
      ),
    }));
  });
}

/**
 * The versioned routes that the HTTP adapter matches itself. For these routes, the module cannot
 * reject `/v1.0` when the middleware is only on `/v1`. So each value of the version segment is
 * checked separately, in a group of its own.
 */
function routesMatchedByAdapter({ all }: OutsideRoutes, mounts: VersionMounts): VersionedRoute[] {
  const { index } = mounts.segment;
  return all.flatMap(({ route: { reference, path, verb }, endpoints }) => {
    const start = joinPath(splitPath(path.replace(/\{\/.*/, '')).slice(0, index + 1));
    const pattern = tryParsePattern(start.replace(/:(\w+)/g, '{$1}'));
    if (!reference || !pattern || !mounts.segment.variableIn(pattern)) return [];
    return unique([reference, ...endpoints.map(({ handler }) => handler)]).map((handler) => ({
      handler,
      pathText: path,
      adapterPaths: [path],
      methods: verb === 'all' ? MethodCondition.ALL.allowed : [verb.toUpperCase()],
      segmentTextsByVersion: [
        ...mounts.allTextsFor(pattern),
        unsupportedSegmentFor(pattern, mounts),
      ]
        .flat()
        .map((text) => [text]),
    }));
  });
}

function tryParsePattern(text: string): PathPattern | undefined {
  try {
    return parsePattern(text);
  } catch {
    return undefined;
  }
}

/**
 * A value that matches the pattern's version segment but is not meant as a supported version, such
 * as `other` or `v0`. The list has one item, or none.
 */
function unsupportedSegmentFor(pattern: PathPattern, { segment }: VersionMounts): string[] {
  return [NON_VERSION_TEXT, `v${NON_VERSION_TEXT}`, 'v0', '0']
    .filter((text) => segment.matchesText(text, pattern))
    .slice(0, 1);
}

/**
 * The values of the version segment that can reach the endpoint, grouped by version:
 * `[['v1', 'v1.0'], ['v2']]`.
 */
function versionSegmentsThatReach(
  endpoint: Endpoint,
  pattern: PathPattern,
  table: MappingTable<Endpoint>,
  mounts: VersionMounts,
): string[][] {
  const versioning = table.versioning!;
  const competitors: RequestMappingInfo[] = [];
  // A competitor is a handler on the same path that can win some versions from this endpoint.
  // Collect none if the endpoint has several paths. Another of its paths may match the same URL and
  // be more specific. Paths are compared before versions, so the endpoint may win in every version.
  const hasOnePath = endpoint.info.path.parsed.length === 1;
  table.someOverlapping(new PathVariant(pattern), ({ mapping, variant }) => {
    const hasAllMethods = endpoint.info.method.allowed.every((method) =>
      mapping.info.method.matchMethod(method),
    );
    const isCompetitor =
      mapping !== endpoint &&
      hasOnePath &&
      !mapping.scope &&
      !mapping.hasNextParam &&
      variant.pattern.shape === pattern.shape;
    if (isCompetitor && hasAllMethods) competitors.push(mapping.info);
    return false;
  });
  const groups = versioning.supportedVersions
    .filter((version) => isReachedIn(version, endpoint.info, competitors, versioning))
    .map((version) => mounts.textsFor(version, pattern))
    .filter((texts) => texts.length > 0);
  if (isVersioned(endpoint) && !versioning.options.resolver) return groups;
  // Add the values that are not supported versions. The module does not validate the segment for a
  // standard route, for a version-neutral handler, or in an app with `apiVersion.resolver`.
  const unsupported = isVersioned(endpoint)
    ? []
    : mounts.allTextsFor(pattern).filter((text) => !groups.flat().includes(text));
  return [
    ...groups,
    ...[...unsupported, ...unsupportedSegmentFor(pattern, mounts)].map((text) => [text]),
  ];
}

function middlewareThatRunsFor(
  bindings: MiddlewareBindings,
  method: string,
  url: string,
): Map<unknown, string> {
  const request = createMappingRequest({ method, url });
  const namesByMiddleware = activeMiddleware(middlewareForUrl(bindings, request, url), (rule) =>
    rule.matches(request, url),
  );
  const { csrf } = bindings;
  const hasCsrfCheck = csrf && !isSafeMethod(method) && !csrf.matches(request, url);
  return hasCsrfCheck ? namesByMiddleware.set(csrf, csrf.name) : namesByMiddleware;
}
