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
} from '../router-layers.js';
import type { ParamCallbackResults, ParamCallbacks } from './param-callbacks.js';

/** Marks a request that has gone through all layers of a handler's router. */
const REACHED_ROUTER_END = Symbol('request-mapping.reached-router-end');
const NO_MATCHERS: Matcher[] = [];

export type Request = ConnectRequest & { path: string; [REACHED_ROUTER_END]?: boolean };

/** The parts of Express's router that the module uses, including undocumented members. */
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
  /**
   * The block that contains this route, counted from 1. A block is a sequence of the module's
   * routes with no other route between them.
   */
  readonly block: number;
  /** The route's Express layers, each with its original matchers. */
  readonly layers: readonly { layer: ExpressLayer; matchers: Matcher[] }[];
  /** The handler for each path variant. It is created on the first request for that variant. */
  handlers?: Map<PathVariant, NativeHandler>;
}

/**
 * Runs each handler in a small Express router that contains only the handler's route. Express thus
 * still checks the path, and still calls the `app.param()` callbacks.
 *
 * The routes also stay in the app's router, for tools that list routes. Their matchers are removed
 * there, so that they match no request.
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

  /** Registers the endpoint's routes with Express, and disables them in the app's router. */
  add(endpoint: Endpoint, block: number): void {
    const { stack } = this.router;
    const routes = adapterRoutesOf(endpoint, (pattern) => adapterPaths(pattern, this.dialect));
    const registered = routes.map((route): ExpressRoute => {
      const { length } = stack;
      registerThroughAdapter(this.adapter, endpoint.route, route);
      const routeLayers = stack.slice(length).filter((layer) => layer.route);
      const layers = routeLayers.map((layer) => ({ layer, matchers: layer.matchers }));
      for (const layer of routeLayers) {
        layer.matchers = NO_MATCHERS;
        if (route.canonicalPath !== route.path) layer.route!.path = route.canonicalPath;
      }
      // A subclass of the adapter may have mounted a middleware for this route. That middleware
      // runs in the handler's router, and also stays active for later routes.
      const mounts = stack.slice(length).filter((layer) => !layer.route);
      layers.unshift(...mounts.map((layer) => ({ layer, matchers: layer.matchers })));
      return { ...route, block, layers };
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

  /** Returns a function that runs the router of the matched handler. */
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
      const layerMatchers =
        endpoint.isStandard || !layer.route
          ? matchers
          : matchers.map((matcher) => this.wrapMatcher(matcher, endpoint, variant));
      return Object.assign(
        Object.create(Object.getPrototypeOf(layer) as object) as ExpressLayer,
        layer,
        { matchers: layerMatchers },
      );
    });
    const router = Object.create(this.router, {
      stack: { value: stack },
      params: { value: this.paramResults.callbacksReusingResults() },
    }) as Router;
    // Add a last middleware that sets `REACHED_ROUTER_END`. The flag distinguishes next() from
    // next('router'): both end the router, but only next() reaches this middleware.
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

  /**
   * Wraps an Express matcher, so that the route's params are the pattern's variables. For
   * `/{name}.{ext}`, the params become `name` and `ext`.
   */
  private wrapMatcher(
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
