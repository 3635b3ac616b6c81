import type { AbstractHttpAdapter } from '@nestjs/core';
import { getOrCreate } from '../../common/collections.js';
import { type DispatchedRequest, MATCH } from '../../decorators/matched-mapping.js';
import type { Endpoint, NativeHandler, Next } from '../../dispatch/endpoint.js';
import type { RouteCache } from '../../dispatch/route-cache.js';
import { pathOfTarget } from '../../http/request/live-request.js';
import type { NativeResponse } from '../../http/response/response-headers.js';
import type { Lookup } from '../../mapping/mapping-table.js';
import type { Match } from '../../mapping/match-result.js';
import { assume, patchTemporarily } from '../../nest/apply-patch.js';
import { adapterPaths, type PathParams } from '../../path/adapter-paths.js';
import type { PathDialect } from '../../path/path-dialect.js';
import { splitPath } from '../../path/path-encoding.js';
import {
  type AdapterRoute,
  adapterRoutesOf,
  registerThroughAdapter,
  paramsOf,
  routeFor,
} from '../adapter-routes.js';
import { ConnectExchange, ConnectPlatform } from '../connect-platform.js';
import type { ConnectRequest, Layer, NodeTable } from '../layer-stack.js';
import { endpointsIn, type Platform, type Registration, type RoutingSetup } from '../platform.js';

const DECLINED_BY = Symbol('request-mapping.declined-by');
const DEFAULT_MAX_PARAM_LENGTH = 100;

type Request = ConnectRequest &
  DispatchedRequest & { route?: { path: string }; [DECLINED_BY]?: unknown };

interface Router {
  stack: Layer[];
  routeTableOptions?: { maxParamLength?: number };
  /** A method of `null` stands for all. */
  route(method: string | null, path: string, handler: NativeHandler): unknown;
}

interface NodeRoute extends AdapterRoute {
  /** What the adapter would have registered. */
  readonly invoke: NativeHandler;
}

/** What all exchanges of one app share. */
interface NodeContext {
  readonly routes: ReadonlyMap<Endpoint, readonly NodeRoute[]>;
  nextRoutes(request: Request): PathParams[];
}

const pathOf = (request: Request): string => pathOfTarget(request.url);

/** Whichever of our routes the adapter finds leads to the dispatcher, which weighs them all. */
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
    this.bodyParsing.install(setup);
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
    // The adapter gives up on a path that leaves a parameter of its best route empty,
    // as "/a//b" does for "/a/:x/b", although "/a/**" matches it.
    if (dispatcher.table.mappings.every(({ isStandard }) => isStandard)) return;
    this.adapter.use((request: Request, response: NativeResponse, next: Next) =>
      mayDispatch(request) && !this.exceedsParamLength(request)
        ? dispatcher.dispatch(new UnmatchedExchange(request, response, next, context))
        : next(),
    );
  }

  /** Lets the adapter register each endpoint, and keeps what would have reached its router. */
  private collectRoutes(registrations: readonly Registration[]): void {
    let handlers: NativeHandler[] = [];
    const restore = patchTemporarily(
      'router.route',
      this.router,
      () => (_method, _path, handler: NativeHandler) => {
        handlers.push(handler);
      },
    );
    // The adapter ignores a trailing slash, and has to scan for routes that end in one.
    const pathsOf: Parameters<typeof adapterRoutesOf>[1] = (pattern) =>
      adapterPaths(pattern, this.dialect).map((path) => path.replace(/(?<=.)\/$/, ''));
    for (const endpoint of endpointsIn(registrations)) {
      const endpointRoutes = adapterRoutesOf(endpoint, pathsOf).map(({ verb, path, variants }) => {
        handlers = [];
        registerThroughAdapter(this.adapter, endpoint.route, { verb, path });
        return { endpoint, verb, path, variants, invoke: chainHandlers(handlers) };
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

/** One handler for several, each of which may call `next()` to reach the one after it. */
function chainHandlers([first, ...others]: readonly NativeHandler[]): NativeHandler {
  if (!first) return (_request, _response, next: Next) => next();
  if (others.length === 0) return first;
  const rest = chainHandlers(others);
  return (request, response, next: Next) =>
    first(request, response, (error: unknown) =>
      error ? next(error) : rest(request, response, next),
    );
}

class NodeExchange extends ConnectExchange<Request> {
  /** What the adapter has put on the request. A winner with another route replaces both. */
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
    // The adapter goes on to every other route that matches, and ours have all had their turn.
    this.request[DECLINED_BY] = this.context.routes;
    // The adapter does not set these again for a route with the same path.
    this.request.params = this.matchedParams;
    if (this.matchedRoute) this.request.route = this.matchedRoute;
    return super.passToNextRoute();
  }
}

/** Behind a route whose path only the adapter can match. The main table has not had its turn. */
class OwnTableExchange extends NodeExchange {
  override passToNextRoute(): unknown {
    return this.next();
  }
}

/** For a request that the adapter has not routed. Plain routes keep to its verdict. */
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
