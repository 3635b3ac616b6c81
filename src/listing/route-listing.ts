import { endpointsIn, type Registration } from '../adapters/platform.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { methodMatches } from '../conditions/method-condition.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { EnhancerFinder } from '../endpoints/guards-and-interceptors.js';
import { scopeOf } from '../endpoints/route-scope.js';
import { type ChangedWinner, findChangedWinners } from '../insight/changed-winners.js';
import {
  compareRoutes,
  conditionsByKind,
  type RouteDescription,
} from '../insight/route-description.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { adapterPathMatcher, adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { middlewareForUrl } from '../protection/middleware-for-url.js';

/** Every app has them, so they would only bury the rest. */
const BODY_PARSERS = ['jsonParser', 'urlencodedParser'];

/** Describes what has been registered with the adapter. It works only when asked. */
export class RouteListing {
  constructor(
    private readonly app: AppContext,
    private readonly registrations: readonly Registration[],
    private readonly table: MappingTable<Endpoint>,
  ) {}

  routes(): RouteDescription[] {
    const enhancers = new EnhancerFinder(this.app);
    const inTable = new Set(this.table.mappings);
    const rows = [
      ...endpointsIn(this.registrations).flatMap((endpoint) => this.rowsOf(endpoint, inTable)),
      ...this.registrations.flatMap((it) => (it.kind === 'untouched' ? this.rowOf(it.route) : [])),
    ];
    const described = rows.map(({ method, path, conditions, kind, route, url }) => ({
      method,
      path,
      conditions,
      handler: handlerOf(route),
      kind,
      middleware: this.middlewareBefore(method, url),
      guards: (route.reference ? enhancers.guardsOf(route.reference) : []).map(({ constructor }) =>
        constructor === Object ? 'a guard' : constructor.name,
      ),
    }));
    return described.sort(compareRoutes);
  }

  changedWinners(): ChangedWinner[] {
    return findChangedWinners(this.table, {
      isOrdered: this.app.platform.isOrdered,
      isTakenBefore: ({ method, request }, endpoint) => {
        const at = this.registrations.findIndex(
          (it) => it.kind === 'table' && it.endpoint === endpoint,
        );
        const earlier = this.app.platform.isOrdered ? this.registrations.slice(0, at) : [];
        return this.fitting(earlier, method, request.path).length > 0;
      },
    });
  }

  leftToAdapter(method: string, path: string): string[] {
    return this.fitting(this.registrations, method, path).map(handlerOf);
  }

  private fitting(among: readonly Registration[], method: string, path: string): NestRoute[] {
    return among
      .flatMap((each) => (each.kind === 'table' ? [] : each.route))
      .filter(({ verb }) => verb === 'all' || methodMatches(verb.toUpperCase(), method))
      .filter((route) => adapterPathMatcher(route.path, this.app.dialect.caseSensitive)(path));
  }

  private rowsOf(endpoint: Endpoint, inTable: ReadonlySet<Endpoint>): Row[] {
    const { info, route, isStandard, scope } = endpoint;
    const conditions = conditionsByKind(endpoint);
    if (isStandard) {
      const kind = inTable.has(endpoint) ? 'plain' : 'adapter';
      return [{ ...this.rowOf(route), conditions, kind }];
    }
    return info.path.parsed.flatMap((pattern) => {
      const urls = adapterPaths(pattern, this.app.dialect).map(exampleUrl);
      const url = urls.findLast((it) => scope?.admitsPath?.(it) ?? true) ?? urls[0]!;
      return (info.methods.length > 0 ? info.methods : ['ALL']).map((method): Row => ({
        method,
        path: pattern.text,
        conditions,
        kind: 'mapped',
        route,
        url,
      }));
    });
  }

  private rowOf(route: NestRoute): Row {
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

  /** For `ALL`, only what stands before reading and writing alike. */
  private middlewareBefore(method: string, url: string): string[] {
    if (method === 'ALL') {
      const forWriting = this.middlewareBefore('POST', url);
      return this.middlewareBefore('GET', url).filter((name) => forWriting.includes(name));
    }
    const request = createMappingRequest({ method, url });
    const { all, mounted } = middlewareForUrl(this.app.bindings, request, url);
    const routes = mounted.filter(({ isRoute }) => isRoute).map(({ handler }) => handler);
    return [...all].flatMap(([each, name]) => {
      if (typeof each === 'function') return isBuiltIn(each) || routes.includes(each) ? [] : name;
      return each.excludeRule?.matches(request, url) ? [] : each.names;
    });
  }
}

interface Row extends Pick<RouteDescription, 'method' | 'path' | 'conditions' | 'kind'> {
  readonly route: NestRoute;
  /** One that the route takes, with which to ask the adapter for its middleware. */
  readonly url: string;
}

function handlerOf({ reference, handler }: NestRoute): string {
  return reference ? handlerNameOf(reference) : handler.name || 'a function';
}

/** Nest's adapters begin the stack with a nameless function that calls their request hooks. */
function isBuiltIn(middleware: Function): boolean {
  const { name } = middleware;
  return BODY_PARSERS.includes(name) || (!name && String(middleware).includes('onRequestHook'));
}
