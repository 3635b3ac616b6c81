import { isDeepStrictEqual } from 'node:util';
import { getOrCreate, unique } from '../../../common/collections.js';
import { NEST_KEYS, read } from '../../../decorators/metadata.js';
import type { Endpoint } from '../../registration/endpoint.js';
import { treePaths } from '../../registration/native-paths.js';

/** From `@RouteSchema`, `@RouteConfig` and `@RouteConstraints`. */
export interface RouteOptions {
  readonly schema?: { body?: unknown; params?: unknown };
  readonly config?: object;
  readonly constraints?: object;
}

/** One Fastify route, and the endpoints that share its method, URL and options. */
export interface Route {
  readonly method: string;
  readonly url: string;
  readonly options: RouteOptions | undefined;
  readonly members: Endpoint[];
}

export function optionsOf({ arrival: { handler } }: Endpoint): RouteOptions | undefined {
  const schema = read<RouteOptions['schema']>(NEST_KEYS.fastifySchema, handler);
  const config = read<object>(NEST_KEYS.fastifyConfig, handler);
  const constraints = read<object>(NEST_KEYS.fastifyConstraints, handler);
  if (!schema && !config && !constraints) return undefined;
  return {
    ...(schema && { schema }),
    ...(config && { config: { ...config } }),
    ...(constraints && { constraints }),
  };
}

/** @param allMethods What an endpoint that lists none takes. */
export function groupIntoRoutes(
  endpoints: readonly Endpoint[],
  allMethods: readonly string[],
): Route[] {
  const routes = new Map<string, Route[]>();
  for (const endpoint of endpoints) {
    const { isPlain, arrival, forms, info } = endpoint;
    const options = optionsOf(endpoint);
    const urls = isPlain
      ? [arrival.path]
      : unique(forms.flatMap(({ pattern }) => treePaths(pattern)));
    const methods =
      info.methods.length > 0 ? info.methods : allMethods.filter((it) => info.method.narrowTo(it));
    for (const method of methods) {
      for (const url of urls) {
        const alike = getOrCreate(routes, `${method} ${url}`, () => []);
        const route = alike.find((each) => isDeepStrictEqual(each.options, options));
        if (route) route.members.push(endpoint);
        else alike.push({ method, url, options, members: [endpoint] });
      }
    }
  }
  return [...routes.values()].flat();
}
