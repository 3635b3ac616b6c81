import { unique } from '../common/collections.js';
import type { NestRoute } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { ChangedPath } from './middleware-on-old-paths.js';

/** The routes that are not where their decorators alone would have put them. */
export function findChangedPaths(
  routes: readonly NestRoute[],
  { methods, paths, config, options }: AppContext,
): ChangedPath[] {
  const byHandler = new Map(methods.map((method) => [method.handler, method]));
  const globalPrefix = config.getGlobalPrefix().replace(/^\/?/, '/').replace(/\/?$/, '/');
  const excluded = config.getGlobalPrefixOptions().exclude ?? [];
  const trimmed = (path: string): string => path.replace(/\/$/, '');

  return routes.flatMap(({ reference, path: to }) => {
    const method = reference && byHandler.get(reference);
    if (!method) return [];
    const unprefixed = method.unprefixedPaths.map(trimmed);
    const ending = paths
      .get(reference)!
      .map(trimmed)
      .filter((it) => trimmed(to).endsWith(it));
    const own = ending.reduce((a, b) => (b.length > a.length ? b : a), '');
    // What a lenient option adds to a path is left to the check of spellings.
    const isUnmoved = (path: string): boolean =>
      own === path || (!!options.pathMatching?.suffixes && own.startsWith(path));
    if (ending.length === 0 || unprefixed.some(isUnmoved)) return [];

    const nestPrefix = trimmed(to).slice(0, trimmed(to).length - own.length);
    const prefixed = unprefixed.filter((path) => own.endsWith(path));
    const routePath = to.startsWith(globalPrefix) ? to.slice(globalPrefix.length) : to.slice(1);
    const methods = unique(method.infos.flatMap((info) => info.method.allowed));
    return (prefixed.length > 0 ? prefixed : unprefixed).map((path): ChangedPath => {
      const wasExcluded = excluded.some(({ pathRegex }) => pathRegex.test(path));
      const from = (wasExcluded ? path : nestPrefix + path) || '/';
      return { handler: reference, methods, from, to, routePath };
    });
  });
}
