import { RequestMethod } from '@nestjs/common';
import { getOrCreate, unique } from '../common/collections.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import type { Match } from '../mapping/match-result.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { PathVariant } from '../path/path-variant.js';

/** The adapter's methods that register a route. */
export const VERBS = Object.keys(RequestMethod)
  .filter((key) => Number.isNaN(Number(key)))
  .map((method) => method.toLowerCase());

/** One call of `adapter.get` or a sibling, as plain Nest would make it for an endpoint. */
export interface AdapterRoute {
  readonly endpoint: Endpoint;
  readonly verb: string;
  readonly path: string;
  readonly variants: readonly PathVariant[];
}

/** @param pathsOf Spells a pattern in the adapter's syntax. */
export function adapterRoutesOf(
  endpoint: Endpoint,
  pathsOf: (pattern: PathPattern) => string[],
): AdapterRoute[] {
  const { isStandard, route, variants, info } = endpoint;
  if (isStandard) return [{ endpoint, verb: route.verb, path: route.path, variants }];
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
      variants: byPath.size > 1 ? pathVariants : variants,
    })),
  );
}

export function verbFor(method: string): string {
  return VERBS.includes(method.toLowerCase()) ? method.toLowerCase() : 'all';
}

/** Goes through the adapter's own method, since a subclass may wrap each handler in a check. */
export function registerThroughAdapter(
  adapter: object,
  route: NestRoute,
  { verb, path }: Pick<NestRoute, 'verb' | 'path'> = route,
): void {
  (adapter as Record<string, Function>)[verb]!(path, route.handlerAt(path));
}

/** The route of the winner that plain Nest would have served the request by. */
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

/** A winner's parameters, for a request that the adapter has matched to another route of ours. */
export function paramsOf({
  mapping,
  variant,
  path,
  request,
}: Match<Endpoint>): Record<string, unknown> {
  const params: Record<string, unknown> = variant.variablesIn(path);
  const last = variant.pattern.segments.at(-1);
  if (!mapping.isStandard || last?.kind !== 'rest') return params;
  // A plain route's wildcard is a list of segments on node:http, and "*" on Fastify.
  const rest = path.values.slice(variant.pattern.segments.length - 1);
  if (last.name === undefined) params['*'] = rest.join('/');
  else if (request.path.endsWith('//') && rest.join('') === '') params[last.name] = ['', ''];
  else if (rest.join('') === '') delete params[last.name];
  else params[last.name] = rest;
  return params;
}
