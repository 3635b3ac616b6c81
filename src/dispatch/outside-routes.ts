import type { MappingRequest } from '../conditions/mapping-request.js';
import { methodMatches } from '../conditions/method-condition.js';
import { adapterParamsMatcher, decodedParamsOf, type PathParams } from '../path/adapter-paths.js';
import type { PathDialect } from '../path/path-dialect.js';
import { decodeForRouting } from '../path/path-encoding.js';
import type { Endpoint, NestRoute } from './endpoint.js';

/**
 * A controller route that is outside the main mapping table, so that only the adapter matches its
 * path. The path has syntax that the module cannot rank, or the option `leaveToNest` names the
 * route.
 */
export interface OutsideRoute {
  readonly route: NestRoute;
  /**
   * The handlers on this route, if any of them has a condition or is deprecated. Otherwise the list
   * is empty, and the adapter calls the handler directly.
   */
  readonly endpoints: readonly Endpoint[];
  /** Whether a handler of the route has a `@Next()` parameter. */
  readonly hasNextParam: boolean;
}

/** Finds the routes outside the main mapping table that match a request's method and path. */
export class OutsideRoutes {
  /** One path matcher for each route, in the same order as `all`. */
  private readonly matchers;

  constructor(
    readonly all: readonly OutsideRoute[],
    private readonly dialect: PathDialect,
  ) {
    this.matchers = all.map(({ route }) => adapterParamsMatcher(route.path, dialect.caseSensitive));
  }

  /**
   * The variants of `url` that the adapter gives to the same route as `url`, such as `/A` and `/a/`
   * for `/a`.
   */
  otherUrlsOfSameRoute(method: string, url: string): { url: string; route: NestRoute }[] {
    const routesFor = (path: string): NestRoute[] =>
      this.matching({ method, path }).map(({ route }) => route);
    const routesOfUrl = routesFor(url);
    const variants = [
      url.toUpperCase(),
      ...(this.dialect.trailingSlash === 'strict' ? [] : [`${url}/`]),
    ];
    return variants.flatMap((variant) =>
      routesFor(variant)
        .filter((route) => routesOfUrl.includes(route))
        .map((route) => ({ url: variant, route })),
    );
  }

  /** The routes that match, each with its params. The params are not percent-decoded. */
  matching({
    method,
    path,
  }: Pick<MappingRequest, 'method' | 'path'>): (OutsideRoute & { params: PathParams })[] {
    const routed = this.toRoutedPath(path);
    return this.all.flatMap((each, at) => {
      const { verb } = each.route;
      const hasMethod = verb === 'all' || methodMatches(verb.toUpperCase(), method);
      const params = hasMethod && this.matchers[at]!(routed);
      return params ? { ...each, params } : [];
    });
  }

  /** The decoded params that Express or node:http gives the route's handler for a path. */
  paramsFor({ path: routePath }: NestRoute, path: string): PathParams {
    return decodedParamsOf(routePath, this.toRoutedPath(path));
  }

  /** The path as the adapter matches it. Fastify and node:http decode `/%61` to `/a` first. */
  private toRoutedPath(path: string): string {
    return this.dialect.decodes ? decodeForRouting(path) : path;
  }
}
