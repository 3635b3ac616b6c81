import type { AbstractHttpAdapter } from '@nestjs/core';
import { getOrCreate } from '../../common/collections.js';
import { type DispatchedRequest, MATCH } from '../../decorators/matched-mapping.js';
import type { Endpoint, NativeHandler, Next } from '../../dispatch/endpoint.js';
import type { RouteCache } from '../../dispatch/route-cache.js';
import { pathOfTarget } from '../../http/request/live-request.js';
import type { NativeResponse } from '../../http/response/response-headers.js';
import type { Lookup } from '../../mapping/lookup-result.js';
import type { Match } from '../../mapping/match-result.js';
import { assume, patchTemporarily } from '../../nest/apply-patch.js';
import { adapterPaths, type PathParams } from '../../path/adapter-paths.js';
import type { PathDialect } from '../../path/path-dialect.js';
import { splitPath } from '../../path/path-encoding.js';
import {
  type AdapterRoute,
  adapterRoutesOf,
  paramsOf,
  registerThroughAdapter,
  routeFor,
} from '../adapter-routes.js';
import { ConnectExchange, ConnectPlatform } from '../connect-platform.js';
import { endpointsIn, type Platform, type Registration, type RoutingSetup } from '../platform.js';
import type { ConnectRequest, Layer, NodeTable } from '../router-layers.js';

/**
 * Marks a request for which this app's dispatcher has found no handler, so that the request is not
 * dispatched again.
 */
const DECLINED_BY = Symbol('request-mapping.declined-by');
const DEFAULT_MAX_PARAM_LENGTH = 100;

type Request = ConnectRequest &
  DispatchedRequest & { route?: { path: string }; [DECLINED_BY]?: unknown };

/** The parts of the node:http adapter's router that the module uses. */
interface Router {
  stack: Layer[];
  routeTableOptions?: { maxParamLength?: number };
  /** Adds a route. If `method` is `null`, the route matches every HTTP method. */
  route(method: string | null, path: string, handler: NativeHandler): unknown;
}

interface NodeRoute extends AdapterRoute {
  /**
   * Runs the controller method, with its guards, pipes and interceptors. The adapter builds this
   * function for its router, and `collectRoutes` captures it, so that the dispatcher can call it.
   */
  readonly invoke: NativeHandler;
}

/** The state that all requests of one app share. */
interface NodeContext {
  readonly routes: ReadonlyMap<Endpoint, readonly NodeRoute[]>;
  /** The params of each matching route that the module does not manage. */
  nextRoutes(request: Request): PathParams[];
}

const pathOf = (request: Request): string => pathOfTarget(request.url);

/**
 * Connects the dispatcher to Nest's node:http adapter. Every registered route calls the dispatcher,
 * which chooses among all endpoints, no matter which route the adapter has matched.
 */
export class NodePlatform extends ConnectPlatform<Request> implements Platform {
  readonly isOrdered = false;
  readonly howToIgnoreCase =
    'The node:http adapter has no setting for that: use Express or Fastify';
  readonly dialect: PathDialect;
  private readonly router: Router;
  private readonly routes = new Map<Endpoint, NodeRoute[]>();

  constructor(adapter: AbstractHttpAdapter) {
    const router = adapter.getInstance<Router>();
    assume('node.stack', Array.isArray(router.stack));
    super(adapter, () => router, pathOf);
    this.router = router;
    this.dialect = {
      caseSensitive: true,
      trailingSlash: 'optional',
      decodes: true,
      collapsesSlashes: false,
      allowsEmptyParams: false,
      maxParamLength: router.routeTableOptions?.maxParamLength ?? DEFAULT_MAX_PARAM_LENGTH,
      syntax: 'path-to-regexp',
    };
  }

  register(setup: RoutingSetup): void {
    const { registrations, dispatcher } = setup;
    this.bodyParsing.install(setup, true);
    const { routes } = this;
    const lastMiddleware = this.router.stack.findLast((layer) => !('table' in layer));
    const context: NodeContext = {
      routes,
      nextRoutes: (request) => this.routesAfter(lastMiddleware, request),
    };
    const membersByRoute = new Map<string, Endpoint[]>();
    const mayDispatch = (request: Request): boolean =>
      request[DECLINED_BY] !== routes && request[MATCH] === undefined;
    this.collectRoutes(registrations);

    for (const registration of registrations) {
      if (registration.kind === 'untouched')
        registerThroughAdapter(this.adapter, registration.route);
      else if (registration.kind === 'own-table') {
        this.addRoute(
          registration.route,
          (request: Request, response: NativeResponse, next: Next) =>
            registration.dispatcher.dispatch(
              new OwnTableExchange(request, response, next, context),
            ),
        );
      } else {
        for (const route of routes.get(registration.endpoint)!) {
          const members = getOrCreate(
            membersByRoute,
            `${route.verb} ${route.path}`,
            (): Endpoint[] => [],
          );
          // Endpoints with the same method and path share one route, which the first endpoint adds.
          if (members.push(route.endpoint) > 1) continue;
          const routeCache = dispatcher.routeCacheFor(route.verb.toUpperCase(), members);
          this.addRoute(route, (request: Request, response: NativeResponse, next: Next) =>
            mayDispatch(request)
              ? dispatcher.dispatch(new NodeExchange(request, response, next, context, routeCache))
              : next(),
          );
        }
      }
    }
    this.middleware.lastDispatcherLayer = this.router.stack.at(-1);
    // Add a fallback middleware for handlers with `@GetMapping()` and its siblings. For "/a//b",
    // the adapter tries only "/a/:x/b", and gives up because `x` is empty. The mapping "/a/**" must
    // still get that request.
    if (dispatcher.table.mappings.every(({ isStandard }) => isStandard)) return;
    this.adapter.use((request: Request, response: NativeResponse, next: Next) =>
      mayDispatch(request) && !this.exceedsParamLength(request)
        ? dispatcher.dispatch(new UnmatchedExchange(request, response, next, context))
        : next(),
    );
  }

  /**
   * Calls the adapter to register each endpoint, but captures the handlers before they reach the
   * router. The router must call the dispatcher instead, which then calls one of these handlers.
   */
  private collectRoutes(registrations: readonly Registration[]): void {
    let handlers: NativeHandler[] = [];
    const restore = patchTemporarily(
      'router.route',
      this.router,
      () => (_method, _path, handler: NativeHandler) => {
        handlers.push(handler);
      },
    );
    // Remove a trailing slash. The adapter ignores it, and finds routes that end in a slash more
    // slowly.
    const pathsOf: Parameters<typeof adapterRoutesOf>[1] = (pattern) =>
      adapterPaths(pattern, this.dialect).map((path) => path.replace(/(?<=.)\/$/, ''));
    for (const endpoint of endpointsIn(registrations)) {
      const endpointRoutes = adapterRoutesOf(endpoint, pathsOf).map((route) => {
        handlers = route.canonicalPath === route.path ? [] : [showCanonicalPath(route)];
        registerThroughAdapter(this.adapter, endpoint.route, route);
        return { ...route, invoke: chainHandlers(handlers) };
      });
      this.routes.set(endpoint, endpointRoutes);
    }
    restore();
  }

  private addRoute(
    { verb, path }: Pick<AdapterRoute, 'verb' | 'path'>,
    handler: NativeHandler,
  ): void {
    this.router.route(verb === 'all' ? null : verb.toUpperCase(), path, handler);
    const { table } = this.router.stack.at(-1) as { table?: NodeTable };
    assume('node.stack', table?.routes && typeof table.lookupRest === 'function');
    this.middleware.ownFunctions.add(table.routes.at(-1)!.handler);
  }

  private exceedsParamLength(request: Request): boolean {
    return splitPath(pathOf(request)).some(({ length }) => length > this.dialect.maxParamLength);
  }
}

/** Combines several handlers into one. Each handler calls `next()` to run the following handler. */
function chainHandlers([first, ...others]: readonly NativeHandler[]): NativeHandler {
  if (!first) return (_request, _response, next: Next) => next();
  if (others.length === 0) return first;
  const rest = chainHandlers(others);
  return (request, response, next: Next) =>
    first(request, response, (error: unknown) =>
      error ? next(error) : rest(request, response, next),
    );
}

/** Creates a middleware that sets `request.route.path` to `/a` on the route `/a.json`. */
function showCanonicalPath({ canonicalPath }: AdapterRoute): NativeHandler {
  return (request: Request, _response: unknown, next: Next) => {
    request.route = { ...request.route, path: canonicalPath };
    return next();
  };
}

/** One request and its response on the node:http adapter. */
class NodeExchange extends ConnectExchange<Request> {
  /**
   * `request.route` and `request.params` as the adapter has set them. Both are replaced if the
   * chosen handler has another route.
   */
  private readonly matchedRoute: Request['route'];
  private readonly matchedParams: Request['params'];

  constructor(
    request: Request,
    response: NativeResponse,
    next: Next,
    private readonly context: NodeContext,
    readonly routeCache?: RouteCache,
  ) {
    super(request, response, next, pathOf);
    this.matchedRoute = request.route;
    this.matchedParams = request.params;
  }

  override prepareHandler(match: Match<Endpoint>): NativeHandler {
    const { request } = this;
    const { mapping } = match;
    const isMatched = ({ path }: NodeRoute): boolean => this.matchedRoute?.path === path;
    const route = routeFor(this.context.routes.get(mapping)!, match, isMatched);
    const keepsAdapterParams =
      isMatched(route) && (mapping.isStandard || (mapping.hasExactRoute && match.path.isVerbatim));
    if (request.route?.path !== route.path) request.route = { ...request.route, path: route.path };
    request.params = keepsAdapterParams ? this.matchedParams : paramsOf(match);
    return route.invoke;
  }

  override nextRoutes(): PathParams[] {
    return this.context.nextRoutes(this.request);
  }

  override passToNextRoute(): unknown {
    // Set `DECLINED_BY`, because the adapter will now try every other matching route. The module's
    // routes then just call `next()`: the dispatcher has already considered their handlers.
    this.request[DECLINED_BY] = this.context.routes;
    // Restore the params and the route, because the adapter does not set them again for the same
    // path.
    this.request.params = this.matchedParams;
    if (this.matchedRoute) this.request.route = this.matchedRoute;
    return super.passToNextRoute();
  }
}

/**
 * A request for a standard route with conditions, such as `@Get()` with `@Produces()`, whose path
 * the module cannot parse. The adapter matches the path, and a separate dispatcher chooses among
 * the handlers on that path.
 *
 * If none of those handlers matches, the app's main dispatcher may still have a handler for the
 * request. So this class does not set `DECLINED_BY`, which would skip the main dispatcher.
 */
class OwnTableExchange extends NodeExchange {
  override passToNextRoute(): unknown {
    return this.next();
  }
}

/**
 * A request that no route of the adapter has handled. Only handlers with `@GetMapping()` and its
 * siblings may still get it. Standard routes, such as `@Get()`, need a match by the adapter.
 */
class UnmatchedExchange extends NodeExchange {
  override excludedEndpoints(
    { ranking }: Lookup<Endpoint>,
    alreadyRun: Set<Endpoint> | undefined,
  ): Set<Endpoint> {
    const standardRoutes = ranking.candidates
      .map(({ mapping }) => mapping)
      .filter(({ isStandard }) => isStandard);
    return new Set([...(alreadyRun ?? []), ...standardRoutes]);
  }
}
