import type { NativeHandler, Next } from '../../dispatch/endpoint.js';
import type { Reply, Request } from './fastify-types.js';
import type { FastifyRoute, RouteDefinition } from './route-definitions.js';

// Guards and hooks often look up their rule by `request.routeOptions.url`. That value must be the
// canonical path of the handler, whichever route Fastify has matched.

interface RouteOptions {
  readonly url: string;
  readonly config: object;
}

/** The `routeOptions.url` of a route: `/a` if the route `/a.json` only serves that URL variant. */
export function shownUrlOf({ url, definitions }: FastifyRoute): string {
  const [first, ...others] = definitions.map(({ canonicalPath }) => canonicalPath);
  return first !== undefined && others.every((path) => path === first) ? first : url;
}

/** Returns the handler of `definition`, wrapped if it would see another handler's URL on `route`. */
export function withOwnRouteUrl(
  { invoke, canonicalPath: url }: RouteDefinition,
  route: FastifyRoute,
): NativeHandler {
  if (url === shownUrlOf(route)) return invoke;
  return (request: Request & { routeOptions?: RouteOptions }, reply: Reply, next: Next) => {
    const options = request.routeOptions;
    const value = { ...options, url, config: { ...options?.config, url } };
    Object.defineProperty(request, 'routeOptions', { value, configurable: true });
    return invoke(request, reply, (error?: unknown) => {
      if (!error || error === 'route') delete request.routeOptions;
      return next(error);
    });
  };
}
