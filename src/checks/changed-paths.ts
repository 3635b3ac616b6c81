import { unique } from '../common/collections.js';
import type { NestRoute } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { ChangedPath } from './middleware-on-old-paths.js';

/**
 * Finds the routes whose path was changed by `pathPrefixes`, `transformMapping` or
 * `getMappingForMethod`.
 */
export function findChangedPaths(
  routes: readonly NestRoute[],
  { methods, paths, config, options }: AppContext,
): ChangedPath[] {
  const byHandler = new Map(methods.map((method) => [method.handler, method]));
  const globalPrefix = config.getGlobalPrefix().replace(/^\/?/, '/').replace(/\/?$/, '/');
  const globalPrefixExclusions = config.getGlobalPrefixOptions().exclude ?? [];
  const withoutTrailingSlash = (path: string): string => path.replace(/\/$/, '');

  return routes.flatMap(({ reference, path: to }) => {
    const method = reference && byHandler.get(reference);
    if (!method) return [];
    const unprefixed = method.unprefixedPaths.map(withoutTrailingSlash);
    const matchingPaths = paths
      .get(reference)!
      .map(withoutTrailingSlash)
      .filter((path) => withoutTrailingSlash(to).endsWith(path));
    const handlerPath = matchingPaths.reduce((a, b) => (b.length > a.length ? b : a), '');
    // Ignore a suffix such as ".json" that `pathMatching.suffixes` adds. url-variant-check.ts makes
    // sure, for each request, that a suffix skips no middleware.
    const isUnchanged = (path: string): boolean =>
      handlerPath === path || (!!options.pathMatching?.suffixes && handlerPath.startsWith(path));
    if (matchingPaths.length === 0 || unprefixed.some(isUnchanged)) return [];

    const nestPrefix = withoutTrailingSlash(to).slice(
      0,
      withoutTrailingSlash(to).length - handlerPath.length,
    );
    const prefixed = unprefixed.filter((path) => handlerPath.endsWith(path));
    const routePath = to.startsWith(globalPrefix) ? to.slice(globalPrefix.length) : to.slice(1);
    const methods = unique(method.infos.flatMap((info) => info.method.allowed));
    return (prefixed.length > 0 ? prefixed : unprefixed).map((path): ChangedPath => {
      const wasExcluded = globalPrefixExclusions.some(({ pathRegex }) => pathRegex.test(path));
      const from = (wasExcluded ? path : nestPrefix + path) || '/';
      return { handler: reference, methods, from, to, routePath };
    });
  });
}
