import type { MappingRequest } from '../conditions/mapping-request.js';
import { methodMatches } from '../conditions/method-condition.js';
import { adapterParamsMatcher, type PathParams } from '../path/adapter-paths.js';
import type { PathDialect } from '../path/path-dialect.js';
import { tryDecode } from '../path/path-encoding.js';
import type { Endpoint, NestRoute } from './endpoint.js';

/** A route of a controller that is not in the main table, because only the adapter matches it. */
export interface OutsideRoute {
  readonly route: NestRoute;
  /** The handlers with conditions that share it. Empty if the route is left to the adapter. */
  readonly endpoints: readonly Endpoint[];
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

  matching({
    method,
    path,
  }: Pick<MappingRequest, 'method' | 'path'>): (OutsideRoute & { params: PathParams })[] {
    const routed = (this.dialect.decodes && tryDecode(path, decodeURI)) || path;
    return this.all.flatMap((each, at) => {
      const { verb } = each.route;
      const hasMethod = verb === 'all' || methodMatches(verb.toUpperCase(), method);
      const params = hasMethod && this.matchers[at]!(routed);
      return params ? { ...each, params } : [];
    });
  }
}
