import type { Endpoint, NativeHandler, Next } from '../../dispatch/endpoint.js';
import type { Match } from '../../mapping/match-result.js';
import { adapterPaths, type PathParams } from '../../path/adapter-paths.js';
import type { PathDialect } from '../../path/path-dialect.js';
import type { PathRules } from '../../path/path-rules.js';
import type { PathVariant } from '../../path/path-variant.js';
import { readPath } from '../../path/request-path.js';
import {
  type AdapterRoute,
  adapterRoutesOf,
  registerThroughAdapter,
  routeFor,
} from '../adapter-routes.js';
import {
  type ConnectRequest,
  type ExpressLayer,
  firstMatch,
  type Matcher,
} from '../layer-stack.js';
import type { ParamCallbackResults, ParamCallbacks } from './param-callbacks.js';

const REACHED_ROUTER_END = Symbol('request-mapping.reached-router-end');
const NO_MATCHERS: Matcher[] = [];

export type Request = ConnectRequest & { path: string; [REACHED_ROUTER_END]?: boolean };

export interface Router {
  stack: ExpressLayer[];
  caseSensitive?: boolean;
  strict?: boolean;
  params: ParamCallbacks;
  use(handler: Function): unknown;
  route(path: string): Record<string, (handler: Function) => unknown>;
  handle(request: Request, response: unknown, done: Next): void;
}

interface ExpressRoute extends AdapterRoute {
  readonly block: number;
  readonly layers: readonly { layer: ExpressLayer; matchers: Matcher[] }[];
  /** By variant, from its first request. */
  handlers?: Map<PathVariant, NativeHandler>;
}

/**
 * Our endpoints, registered with Express as usual. Their layers stay in its stack, for tools that
 * list routes, but match nothing there. A winner's layers run in a router of their own, so Express
 * still has the last word on the path, and `app.param()` callbacks run.
 */
export class HandlerRouters {
  private readonly routes = new Map<Endpoint, ExpressRoute[]>();

  constructor(
    private readonly adapter: object,
    private readonly router: Router,
    private readonly rules: PathRules,
    private readonly dialect: PathDialect,
    private readonly paramResults: ParamCallbackResults,
  ) {}

  add(endpoint: Endpoint, block: number): void {
    const { stack } = this.router;
    const routes = adapterRoutesOf(endpoint, (pattern) => adapterPaths(pattern, this.dialect));
    const registered = routes.map(({ verb, path, variants }): ExpressRoute => {
      const { length } = stack;
      registerThroughAdapter(this.adapter, endpoint.route, { verb, path });
      const own = stack.slice(length).filter((layer) => layer.route);
      const layers = own.map((layer) => ({ layer, matchers: layer.matchers }));
      for (const layer of own) layer.matchers = NO_MATCHERS;
      // A middleware that a subclass has mounted for the route runs with it, and for later routes.
      const mounts = stack.slice(length).filter((layer) => !layer.route);
      layers.unshift(...mounts.map((layer) => ({ layer, matchers: layer.matchers })));
      return { endpoint, verb, path, variants, block, layers };
    });
    this.routes.set(endpoint, registered);
  }

  blockOf(endpoint: Endpoint): number {
    return this.routes.get(endpoint)![0]!.block;
  }

  /** The params that Express gives a standard route. */
  paramsOf({ mapping, request }: Match<Endpoint>): PathParams | undefined {
    const { matchers = [] } = this.routes.get(mapping)![0]!.layers.at(-1) ?? {};
    return (firstMatch(matchers, request.path) || undefined)?.params as PathParams | undefined;
  }

  handlerFor(match: Match<Endpoint>): NativeHandler {
    const { mapping, variant, request } = match;
    const route = routeFor(this.routes.get(mapping)!, match, ({ layers }) =>
      layers.some(({ matchers }) => firstMatch(matchers, request.path)),
    );
    let handler = (route.handlers ??= new Map<PathVariant, NativeHandler>()).get(variant);
    if (!handler) route.handlers.set(variant, (handler = this.createHandler(route, variant)));
    return handler;
  }

  private createHandler({ endpoint, layers }: ExpressRoute, variant: PathVariant): NativeHandler {
    const stack = layers.map(({ layer, matchers }) => {
      const own =
        endpoint.isStandard || !layer.route
          ? matchers
          : matchers.map((it) => this.withVariables(it, endpoint, variant));
      return Object.assign(
        Object.create(Object.getPrototypeOf(layer) as object) as ExpressLayer,
        layer,
        { matchers: own },
      );
    });
    const router = Object.create(this.router, {
      stack: { value: stack },
      params: { value: this.paramResults.callbacksReusingResults() },
    }) as Router;
    // The router ends alike after next() and after next('router'), but only one of them gets here.
    router.use((request: Request, _response: unknown, next: Next) => {
      request[REACHED_ROUTER_END] = true;
      next();
    });
    return (request: Request, response: unknown, next: Next) =>
      router.handle(request, response, (error) => {
        const hasReachedEnd = request[REACHED_ROUTER_END];
        request[REACHED_ROUTER_END] = false;
        next(error ?? (hasReachedEnd ? undefined : 'router'));
      });
  }

  /** Gives Express a pattern's variables as the parameters of its route. */
  private withVariables(
    matcher: Matcher,
    { hasExactRoute }: Endpoint,
    variant: PathVariant,
  ): Matcher {
    const hasSameParams = hasExactRoute && !this.rules.matrixVariables;
    return (text) => {
      const found = matcher(text);
      if (found && hasSameParams) return { path: found.path, params: { ...found.params } };
      const path = found && readPath(text, this.rules, this.dialect);
      if (!path || !(variant.isSimple || variant.matches(path))) return false;
      return { path: found.path, params: variant.variablesIn(path) };
    };
  }
}
