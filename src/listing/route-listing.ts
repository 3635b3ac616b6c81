import { endpointsIn, type Registration } from '../adapters/platform.js';
import { unique } from '../common/collections.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { methodMatches } from '../conditions/method-condition.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { scopeOf } from '../endpoints/route-scope.js';
import type { OutsideHandlers } from '../insight/app-inspection.js';
import { type ChangedWinner, findChangedWinners } from '../insight/changed-winners.js';
import {
  compareRoutes,
  conditionsByKind,
  type RouteDescription,
} from '../insight/route-description.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { adapterPathMatcher, adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { hasMountPath, middlewareForUrl } from '../protection/middleware-for-url.js';
import { describeDeprecation } from './deprecation-listing.js';
import { GuardNames } from './guard-names.js';

/** Nest's body parsers are not listed, since every app has them. */
const BODY_PARSERS = ['jsonParser', 'urlencodedParser'];
/** The middleware of `useStaticAssets()`, which can respond on any path. */
const STATIC_FILES_MIDDLEWARE = 'serveStatic';

/** One method and path of a handler, before its middleware and guards are looked up. */
interface RouteRow extends Pick<RouteDescription, 'method' | 'path' | 'conditions' | 'kind'> {
  readonly route: NestRoute;
  /** A URL that matches the route, such as `/users/0`. The route's middleware is found with it. */
  readonly url: string;
}

/** Describes the registered routes, for `getRoutes()` and the CLI. It does no work at start-up. */
export class RouteListing {
  constructor(
    private readonly app: AppContext,
    private readonly registrations: readonly Registration[],
    private readonly table: MappingTable<Endpoint>,
  ) {}

  routes(): RouteDescription[] {
    const guards = new GuardNames(this.app);
    const described = this.rows().map(({ method, path, conditions, kind, route, url }) => ({
      method,
      path,
      conditions,
      handler: handlerNameIn(route),
      kind,
      middleware: this.middlewareNames(method, url),
      guards: route.reference ? guards.namesFor(route.reference) : [],
      ...(route.reference &&
        guards.globalNames.length > 0 && { globalGuards: [...guards.globalNames] }),
      ...describeDeprecation(route.reference),
    }));
    return described.sort(compareRoutes);
  }

  /**
   * The requests whose handler changes because of this module. For example, `/users/me` now reaches
   * `@Get('me')`, even if `@Get(':id')` is declared first.
   */
  changedWinners(): ChangedWinner[] {
    return findChangedWinners(this.table, {
      isOrdered: this.app.platform.isOrdered,
      hasEarlierAdapterRoute: ({ method, request }, endpoint) => {
        const position = this.registrations.findIndex(
          (each) => each.kind === 'table' && each.endpoint === endpoint,
        );
        const earlier = this.app.platform.isOrdered ? this.registrations.slice(0, position) : [];
        return this.adapterRoutesMatching(earlier, method, request.path).length > 0;
      },
    });
  }

  /** The routes and middleware outside the route table that may respond to a request. */
  outsideHandlers(method: string, path: string): OutsideHandlers {
    const leftToAdapter = this.adapterRoutesMatching(this.registrations, method, path);
    // Leave out middleware that also runs before a controller, such as a logger: it probably calls
    // next() and does not respond.
    const namesBeforeControllers = new Set(
      this.rows().flatMap((row) => this.middlewareNames(row.method, row.url)),
    );
    // But keep middleware with a mount path, as in `app.use('/queues', dashboard)`. It may respond
    // even if a controller has the same path.
    const { mounted, namesByMiddleware } = middlewareForUrl(this.app.bindings, { method }, path);
    const namesWithMountPath = mounted
      .filter(hasMountPath)
      .map(({ handler }) => namesByMiddleware.get(handler));
    const servesFiles = method === 'GET' || method === 'HEAD';
    return {
      leftToAdapter: leftToAdapter.map(handlerNameIn),
      addedRoutes: this.addedRouteNames(method, path, leftToAdapter),
      middleware: unique(this.middlewareNames(method, path)).filter(
        (name) =>
          (name === STATIC_FILES_MIDDLEWARE && servesFiles) ||
          namesWithMountPath.includes(name) ||
          !namesBeforeControllers.has(name),
      ),
    };
  }

  /**
   * The handler names of matching routes that were added directly to the adapter, such as Swagger
   * UI's. The routes in `controllerRoutes` are left out.
   */
  private addedRouteNames(method: string, path: string, controllerRoutes: NestRoute[]): string[] {
    const { mounted } = middlewareForUrl(this.app.bindings, { method }, path);
    const names = mounted.filter(({ isRoute }) => isRoute).map(({ handler }) => handler.name);
    for (const { handler } of controllerRoutes) {
      // If the name is not found, remove an empty name: the node:http adapter wraps every handler
      // in an anonymous function.
      const index = names.indexOf(names.includes(handler.name) ? handler.name : '');
      if (index >= 0) names.splice(index, 1);
    }
    return unique(names);
  }

  /** The controller routes that are not in the route table and match the request. */
  private adapterRoutesMatching(
    registrations: readonly Registration[],
    method: string,
    path: string,
  ): NestRoute[] {
    return registrations
      .flatMap((each) => (each.kind === 'table' ? [] : each.route))
      .filter(({ verb }) => verb === 'all' || methodMatches(verb.toUpperCase(), method))
      .filter((route) => adapterPathMatcher(route.path, this.app.dialect.caseSensitive)(path));
  }

  private rows(): RouteRow[] {
    const inTable = new Set(this.table.mappings);
    return [
      ...endpointsIn(this.registrations).flatMap((each) => this.endpointRows(each, inTable)),
      ...this.registrations.flatMap((each) =>
        each.kind === 'untouched' ? this.adapterRow(each.route) : [],
      ),
    ];
  }

  private endpointRows(endpoint: Endpoint, inTable: ReadonlySet<Endpoint>): RouteRow[] {
    const { info, route, isStandard, scope } = endpoint;
    const conditions = conditionsByKind(endpoint);
    if (isStandard) {
      const kind = inTable.has(endpoint) ? 'plain' : 'adapter';
      return [{ ...this.adapterRow(route), conditions, kind }];
    }
    return info.path.parsed.flatMap((pattern) => {
      const urls = adapterPaths(pattern, this.app.dialect).map(exampleUrl);
      const url = urls.findLast((each) => scope?.matchesPath?.(each) ?? true) ?? urls[0]!;
      return (info.methods.length > 0 ? info.methods : ['ALL']).map((method): RouteRow => ({
        method,
        path: pattern.text,
        conditions,
        kind: 'mapped',
        route,
        url,
      }));
    });
  }

  private adapterRow(route: NestRoute): RouteRow {
    const { platform, config } = this.app;
    const context = { platform, versioning: config.getVersioning() };
    const scope = route.reference && scopeOf(route, true, context)?.key;
    return {
      method: route.verb.toUpperCase(),
      path: route.path,
      conditions: scope ? { scope } : {},
      kind: 'adapter',
      route,
      url: exampleUrl(route.path),
    };
  }

  /**
   * The middleware that runs for a request. For the method `ALL`, only middleware that runs for
   * both GET and POST.
   */
  private middlewareNames(method: string, url: string): string[] {
    if (method === 'ALL') {
      const forPost = this.middlewareNames('POST', url);
      return this.middlewareNames('GET', url).filter((name) => forPost.includes(name));
    }
    const request = createMappingRequest({ method, url });
    const { namesByMiddleware, mounted } = middlewareForUrl(this.app.bindings, request, url);
    const routes = mounted.filter(({ isRoute }) => isRoute).map(({ handler }) => handler);
    return [...namesByMiddleware].flatMap(([each, name]) => {
      if (typeof each === 'function')
        return isAddedByNest(each) || routes.includes(each) ? [] : name;
      return each.excludeRule?.matches(request, url) ? [] : each.names;
    });
  }
}

function handlerNameIn({ reference, handler }: NestRoute): string {
  return reference ? handlerNameOf(reference) : handler.name || 'a function';
}

/**
 * Whether Nest itself has added the middleware: a body parser, or the anonymous function that calls
 * the adapter's `onRequestHook`.
 */
function isAddedByNest(middleware: Function): boolean {
  const { name } = middleware;
  return BODY_PARSERS.includes(name) || (!name && String(middleware).includes('onRequestHook'));
}
