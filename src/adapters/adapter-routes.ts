import { RequestMethod } from '@nestjs/common';
import { getOrCreate, unique } from '../common/collections.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import type { Match } from '../mapping/match-result.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { PathVariant } from '../path/path-variant.js';

/** The names of the adapter's methods that register a route: `get`, `post`, `all` and so on. */
export const VERBS = Object.keys(RequestMethod)
  .filter((key) => Number.isNaN(Number(key)))
  .map((method) => method.toLowerCase());

/**
 * One route that is registered for an endpoint, by one call such as `adapter.get(path, handler)`.
 */
export interface AdapterRoute {
  readonly endpoint: Endpoint;
  readonly verb: string;
  readonly path: string;
  /**
   * The path that the app sees in `request.route.path` or `request.routeOptions.url`. It is `/a`
   * for the route `/a.json`, because a guard may look up its rule by this path.
   */
  readonly canonicalPath: string;
  /** The endpoint's path variants, such as `/a` and `/a.json`, that this route serves. */
  readonly variants: readonly PathVariant[];
}

/**
 * Lists the adapter routes that an endpoint needs: one for each HTTP method and path.
 *
 * @param pathsOf Writes a pattern in the adapter's syntax, such as `/users/:id` for `/users/{id}`.
 * @param shownPathsOf Writes a pattern as the app is to see it, if that differs from `pathsOf`.
 */
export function adapterRoutesOf(
  endpoint: Endpoint,
  pathsOf: (pattern: PathPattern) => string[],
  shownPathsOf: (pattern: PathPattern) => string[] = pathsOf,
): AdapterRoute[] {
  const { isStandard, route, variants, info } = endpoint;
  if (isStandard) {
    return [{ endpoint, verb: route.verb, path: route.path, canonicalPath: route.path, variants }];
  }
  const byPath = new Map<string, PathVariant[]>();
  for (const variant of variants) {
    for (const path of pathsOf(variant.pattern)) getOrCreate(byPath, path, () => []).push(variant);
  }
  const verbs = info.methods.length > 0 ? unique(info.methods.map(verbFor)) : ['all'];
  return verbs.flatMap((verb) =>
    [...byPath].map(([path, pathVariants]) => ({
      endpoint,
      verb,
      path,
      canonicalPath: canonicalPathOf(path, pathVariants, shownPathsOf),
      variants: byPath.size > 1 ? pathVariants : variants,
    })),
  );
}

function canonicalPathOf(
  path: string,
  variants: readonly PathVariant[],
  pathsOf: (pattern: PathPattern) => string[],
): string {
  // A pattern with a wildcard, such as `/a/**`, needs several adapter paths. Use `path` if it is
  // one of the declared paths, or else the last declared path that `path` starts with.
  const declaredPaths = variants.flatMap(({ declared }) => pathsOf(declared));
  if (declaredPaths.includes(path)) return path;
  return declaredPaths.findLast((declared) => path.startsWith(declared)) ?? declaredPaths[0]!;
}

/**
 * The adapter's method that registers an HTTP method: `get` for GET, and `all` for an unknown
 * method.
 */
export function verbFor(method: string): string {
  return VERBS.includes(method.toLowerCase()) ? method.toLowerCase() : 'all';
}

/**
 * Registers a route by calling the adapter rather than its router, because a subclass of the
 * adapter may wrap each handler in a security check.
 */
export function registerThroughAdapter(
  adapter: object,
  route: NestRoute,
  { verb, path }: Pick<NestRoute, 'verb' | 'path'> = route,
): void {
  (adapter as Record<string, Function>)[verb]!(path, route.handlerAt(path));
}

/**
 * Picks, among the routes of the matched endpoint, the route for the request's method and path.
 *
 * @param fitsPath Decides between several routes that serve the same path variant.
 */
export function routeFor<R extends AdapterRoute>(
  routes: readonly R[],
  { variant, request: { method } }: Match<Endpoint>,
  fitsPath: (route: R) => boolean,
): R {
  if (routes.length === 1) return routes[0]!;
  const verbs = [method.toLowerCase(), ...(method === 'HEAD' ? ['get'] : []), 'all'];
  const verb = verbs.find((each) => routes.some((route) => route.verb === each));
  const matchingRoutes = routes.filter(
    (route) => route.verb === verb && route.variants.includes(variant),
  );
  return matchingRoutes.find(fitsPath) ?? matchingRoutes.at(-1)!;
}

/**
 * Builds `request.params` for the matched endpoint. The adapter's own params can be wrong, because
 * the adapter may have matched the request to the route of another endpoint.
 */
export function paramsOf({
  mapping,
  variant,
  path,
  request,
}: Match<Endpoint>): Record<string, unknown> {
  const params: Record<string, unknown> = variant.variablesIn(path);
  const last = variant.pattern.segments.at(-1);
  if (!mapping.isStandard || last?.kind !== 'rest') return params;
  // Copy the adapter's format for the wildcard of a standard route: a list of segments on
  // node:http, and one string under the name "*" on Fastify.
  const rest = path.values.slice(variant.pattern.segments.length - 1);
  if (last.name === undefined) params['*'] = rest.join('/');
  else if (request.path.endsWith('//') && rest.join('') === '') params[last.name] = ['', ''];
  else if (rest.join('') === '') delete params[last.name];
  else params[last.name] = rest;
  return params;
}
