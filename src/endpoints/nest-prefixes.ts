import { unique } from '../common/collections.js';
import type { NestRoute } from '../dispatch/endpoint.js';

/** What Nest has put in front of one of a handler's paths. */
export interface PrefixedRoute {
  /** The global prefix, the URI version and the module's path, in the adapter's syntax. */
  readonly prefix: string;
  readonly route: NestRoute;
}

function trimmed(path: string): string {
  return path.replace(/\/$/, '');
}

/**
 * Works out where Nest has mounted a handler, from the routes that it has registered for `paths`.
 * Each result is one copy of the handler, such as one URI version, and gives the mount of each
 * path: these differ where a path is excluded from the global prefix.
 */
export function findPrefixedCopies(
  paths: readonly string[],
  routes: readonly NestRoute[],
  globalPrefix: string,
): Map<string, PrefixedRoute>[] {
  const [first] = routes as [NestRoute];
  if (paths.length + routes.length === 2 && first.path === paths[0]) {
    return [new Map([[first.path, { prefix: '', route: first }]])];
  }
  const prefix = trimmed(globalPrefix.replace(/^\/?/, '/'));
  const routeAt = new Map(routes.toReversed().map((each) => [trimmed(each.path), each]));
  const longest = trimmed(paths.reduce((a, b) => (b.length > a.length ? b : a), ''));
  const inners = routes
    .map(({ path }) => trimmed(path))
    .filter((path) => path.endsWith(longest))
    .map((path) => path.slice(0, path.length - longest.length))
    .map((mount) => (`${mount}/`.startsWith(`${prefix}/`) ? mount.slice(prefix.length) : mount));

  return unique(inners).flatMap((inner) => {
    const mounts = new Map<string, PrefixedRoute>();
    for (const path of paths) {
      const mount = [prefix + inner, inner].find((each) => routeAt.has(each + trimmed(path)));
      if (mount === undefined) return [];
      mounts.set(path, { prefix: mount, route: routeAt.get(mount + trimmed(path))! });
    }
    return [mounts];
  });
}
