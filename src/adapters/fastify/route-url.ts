import type { StartUpProblems } from '../../common/start-up-problems.js';
import type { NativeHandler, Next } from '../../dispatch/endpoint.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import { fastifyPaths } from '../../path/adapter-paths.js';
import type { Reply, Request } from './fastify-types.js';
import type { FastifyRoute, RouteDefinition } from './route-definitions.js';

// Guards and hooks often look up their rule by `request.routeOptions.url`. That value must be the
// canonical path of the handler, whichever route Fastify has matched.

interface RouteOptions {
  readonly url: string;
  readonly config: object;
}

/**
 * The `routeOptions.url` that the app sees on a route. It is `/a` for a route `/a.json` that exists
 * only as a URL variant of `/a`.
 */
export function shownUrlOf({ url, definitions }: FastifyRoute): string {
  const [first, ...others] = definitions.map(({ canonicalPath }) => canonicalPath);
  return first !== undefined && others.every((path) => path === first) ? first : url;
}

/**
 * Returns the handler to call. If the matched route has the URL of another handler, the returned
 * function first sets `request.routeOptions.url` to this handler's own path.
 */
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

/**
 * Warns if plugins cannot tell two handlers apart. `/{id}.csv` and `/{id}` share the Fastify route
 * `/:id`, so an `onRoute` hook that protects routes by URL would treat both as `/:id`.
 */
export function warnOfSharedRouteUrls(
  routes: readonly FastifyRoute[],
  problems: StartUpProblems,
): void {
  for (const { url, definitions } of routes) {
    const declared = definitions.filter(({ variants }) =>
      variants.some(
        ({ addition, pattern }) => addition === '' && fastifyPaths(pattern).includes(url),
      ),
    );
    for (const { endpoint, canonicalPath } of declared) {
      const other = declared.find(
        (each) =>
          each.canonicalPath !== canonicalPath && each.endpoint.handler !== endpoint.handler,
      );
      if (canonicalPath === url || !other) continue;
      problems.addWarning(
        handlerNameOf(endpoint.handler),
        `Fastify plugins see one route "${url}" for both this handler and ${handlerNameOf(other.endpoint.handler)}. A plugin that protects or limits routes by their URL cannot tell "${canonicalPath}" from "${other.canonicalPath}". Declare this handler with Nest's own decorator and the path "${canonicalPath}", or give it a path of its own.`,
      );
    }
  }
}
