import type { MappingRequest } from '../conditions/mapping-request.js';
import { methodMatches } from '../conditions/method-condition.js';
import { adapterParamsMatcher, decodedParamsOf, type PathParams } from '../path/adapter-paths.js';
import type { PathDialect } from '../path/path-dialect.js';
import { decodeForRouting } from '../path/path-encoding.js';
import type { Endpoint, NestRoute } from './endpoint.js';

/** A route of a controller that is not in the main table, because only the adapter matches it. */
export interface OutsideRoute {
  readonly route: NestRoute;
  /** The handlers with conditions that share it. Empty if the route is left to the adapter. */
  readonly endpoints: readonly Endpoint[];
  /** Whether one of its handlers has a `@Next()` parameter. */
  readonly hasNextParam: boolean;
}

/** Finds the routes outside the main table that a request's path and method match. */
export class OutsideRoutes {
  private readonly matchers;

  constructor(
    readonly all: readonly OutsideRoute[],
    private readonly dialect: PathDialect,
  ) {
    this.matchers = all.map(({ route }) => adapterParamsMatcher(route.path, dialect.caseSensitive));
  }

  /** The variants of `url`, such as `/a/` and `/A`, that the adapter gives to the same outside route. */
  otherUrlsOfSameRoute(method: string, url: string): { url: string; route: NestRoute }[] {
    const routesFor = (path: string): NestRoute[] =>
      this.matching({ method, path }).map(({ route }) => route);
    const own = routesFor(url);
    const variants = [
      url.toUpperCase(),
      ...(this.dialect.trailingSlash === 'strict' ? [] : [`${url}/`]),
    ];
    return variants.flatMap((variant) =>
      routesFor(variant)
        .filter((route) => own.includes(route))
        .map((route) => ({ url: variant, route })),
    );
  }

  matching({
    method,
    path,
  }: Pick<MappingRequest, 'method' | 'path'>): (OutsideRoute & { params: PathParams })[] {
    const routed = this.asRouted(path);
    return this.all.flatMap((each, at) => {
      const { verb } = each.route;
      const hasMethod = verb === 'all' || methodMatches(verb.toUpperCase(), method);
      const params = hasMethod && this.matchers[at]!(routed);
      return params ? { ...each, params } : [];
    });
  }

  /** The decoded params that Express or node:http gives the route's handler for a path. */
  paramsFor({ path: routePath }: NestRoute, path: string): PathParams {
    return decodedParamsOf(routePath, this.asRouted(path));
  }

  private asRouted(path: string): string {
    return this.dialect.decodes ? decodeForRouting(path) : path;
  }
}
