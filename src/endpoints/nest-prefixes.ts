import { unique } from '../common/collections.js';
import type { NestRoute } from '../dispatch/endpoint.js';

/** A route that Nest has registered, and the prefix that Nest has added to the handler's path. */
export interface PrefixedRoute {
  /** The global prefix, URI version and `RouterModule` path together, such as `/api/v1/admin`. */
  readonly prefix: string;
  readonly route: NestRoute;
}

function withoutTrailingSlash(path: string): string {
  return path.replace(/\/$/, '');
}

/**
 * Finds the prefixes that Nest has added to a handler's `paths`, by comparing the paths with the
 * registered `routes`. Nest can register a handler several times, such as at `/v1/a` and `/v2/a`.
 * The result has one map from path to prefix for each of these copies. Within one map, the prefixes
 * differ only if a path is excluded from the global prefix.
 */
export function findPrefixedCopies(
  paths: readonly string[],
  routes: readonly NestRoute[],
  globalPrefix: string,
): Map<string, PrefixedRoute>[] {
  const [first] = routes as [NestRoute];
  if (paths.length === 1 && routes.length === 1 && first.path === paths[0]) {
    return [new Map([[first.path, { prefix: '', route: first }]])];
  }
  const prefix = withoutTrailingSlash(globalPrefix.replace(/^\/?/, '/'));
  const routeAt = new Map(
    routes.toReversed().map((each) => [withoutTrailingSlash(each.path), each]),
  );
  const longest = withoutTrailingSlash(paths.reduce((a, b) => (b.length > a.length ? b : a), ''));
  // What Nest has put between the global prefix and the handler's path, such as "/v1".
  const innerPrefixes = routes
    .map(({ path }) => withoutTrailingSlash(path))
    .filter((path) => path.endsWith(longest))
    .map((path) => path.slice(0, path.length - longest.length))
    .map((mount) => (`${mount}/`.startsWith(`${prefix}/`) ? mount.slice(prefix.length) : mount));

  return unique(innerPrefixes).flatMap((innerPrefix) => {
    const mounts = new Map<string, PrefixedRoute>();
    for (const path of paths) {
      const mount = [prefix + innerPrefix, innerPrefix].find((each) =>
        routeAt.has(each + withoutTrailingSlash(path)),
      );
      if (mount === undefined) return [];
      mounts.set(path, { prefix: mount, route: routeAt.get(mount + withoutTrailingSlash(path))! });
    }
    return [mounts];
  });
}
