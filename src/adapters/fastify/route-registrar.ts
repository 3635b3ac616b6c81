import { isDeepStrictEqual } from 'node:util';
import { getOrCreate, toList, unique } from '../../common/collections.js';
import { methodMatches } from '../../conditions/method-condition.js';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler } from '../../dispatch/endpoint.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import { copyMetadata } from '../../nest/metadata.js';
import type { PathDialect } from '../../path/path-dialect.js';
import { registerThroughAdapter } from '../adapter-routes.js';
import { endpointsIn, type RoutingSetup } from '../platform.js';
import { FastifyBodyParsing } from './body-parsing.js';
import { type FastifyContext, FastifyExchange, OwnTableExchange } from './fastify-exchange.js';
import type { Adapter, Hooks, Instance, Reply, Request } from './fastify-types.js';
import type { FinalOptions } from './final-options.js';
import { type FirstHook, mayHaveOtherParams } from './first-hook.js';
import { MissedHooks } from './missed-hooks.js';
import { PluginAdditions } from './plugin-additions.js';
import { Rerouting } from './rerouting.js';
import {
  areSameOptions,
  collectDefinitions,
  type FastifyRoute,
  groupIntoRoutes,
  type RouteDefinitions,
} from './route-definitions.js';
import { shownUrlOf, warnOfSharedRouteUrls } from './route-url.js';
import { deferSchemaErrors } from './schema-errors.js';
import { warnOfSplitRateLimits } from './split-rate-limits.js';
import { createSpanNameHook } from './tracing-span-names.js';
import { WinnerConstraint } from './winner-constraint.js';

/**
 * Registers the app's routes with Fastify. Endpoints with the same method, URL and route options
 * share one Fastify route, whose handler calls the dispatcher.
 */
export class RouteRegistrar {
  private readonly routesByEndpoint = new Map<Endpoint, FastifyRoute[]>();
  /** The objects that all requests share. `register` sets this field. */
  context!: FastifyContext;
  /**
   * Whether the module may add a HEAD route for each `@GetMapping()`, even with Fastify's
   * `exposeHeadRoutes: false`. It is false on Nest 11.0 if a middleware is bound to GET, because a
   * HEAD request would skip that middleware.
   */
  private mayForceHeadRoutes = true;

  constructor(
    private readonly adapter: Adapter,
    private readonly instance: Instance,
    private readonly dialect: PathDialect,
    private readonly pathOf: (target: string) => string,
    private readonly hooks: Hooks,
    private readonly firstHook: FirstHook,
  ) {}

  /** Adds the routes of all controllers to Fastify. */
  register(setup: RoutingSetup): void {
    const { registrations, dispatcher, problems } = setup;
    const { adapter, instance, pathOf } = this;
    const { table } = dispatcher;
    this.mayForceHeadRoutes = !setup.bindings.hasGetMiddlewareThatSkipsHead;
    const definitions = collectDefinitions(
      endpointsIn(registrations),
      adapter,
      instance,
      this.dialect,
    );
    const rerouting = new Rerouting(instance, table, pathOf);
    const routes = this.routesOf(dispatcher, definitions);
    const additions =
      this.hooks.onRoute.length > 0 ? new PluginAdditions(definitions, routes) : undefined;
    const missedHooks = additions && new MissedHooks(instance, additions);
    const constraint = new WinnerConstraint(
      instance,
      table,
      this.dialect,
      definitions,
      rerouting,
      dispatcher.services.protection,
      (first, other) => this.hasConflictingAdditions(first, other),
    );
    const bodies = new FastifyBodyParsing(setup, pathOf, instance.initialConfig.bodyLimit);
    const context = (this.context = {
      definitions,
      constraint,
      rerouting,
      bodies,
      additions,
      missedHooks,
      pathOf,
      logger: dispatcher.services.logger,
    });
    for (const route of routes) {
      for (const member of route.members)
        getOrCreate(this.routesByEndpoint, member, () => []).push(route);
    }

    const add = (route: FastifyRoute): void => {
      route.routeCache = dispatcher.routeCacheFor(route.method, route.members);
      const constraints = constraint.constraintsFor(route);
      const handler = (request: Request, reply: Reply): unknown => {
        const continuation = missedHooks?.takeContinuation(request);
        if (continuation) return continuation();
        return dispatcher.dispatch(new FastifyExchange(request, reply, route, context));
      };
      this.addRoute(
        route,
        dispatcher,
        constraints,
        handler,
        mayHaveOtherParams(route, table, constraint.isAppliedTo(route)),
      );
    };
    // Add HEAD routes first, because Fastify creates its own HEAD route for each GET route. Add the
    // route of a URL variant (`/a.json`) after its canonical route (`/a`), whose hooks it copies.
    const isVariant = (route: FastifyRoute): boolean =>
      !!additions && !additions.canonicalRoutesOf(route).includes(route);
    const ordered = routes.toSorted((a, b) => Number(isVariant(a)) - Number(isVariant(b)));
    ordered.filter(({ method }) => method === 'HEAD').forEach(add);
    for (const registration of registrations) {
      if (registration.kind === 'own-table') this.addOwnTableRoutes(registration.dispatcher);
      if (registration.kind === 'untouched') registerThroughAdapter(adapter, registration.route);
    }
    ordered.filter(({ method }) => method !== 'HEAD').forEach(add);
    if (!additions) return;
    warnOfSplitRateLimits(routes, additions, problems);
    warnOfSharedRouteUrls(routes, problems);
  }

  /** Whether `other` must not run on a route of `first`, because their options or hooks differ. */
  hasConflictingOptions(first: Endpoint, other: Endpoint): boolean {
    const [a, b] = [first, other].map((each) => this.context.definitions.get(each)![0]!.options);
    return !areSameOptions(a, b) || this.hasConflictingAdditions(first, other);
  }

  /** Whether plugins have changed the routes so that `other` must not run on a route of `first`. */
  private hasConflictingAdditions(first: Endpoint, other: Endpoint): boolean {
    const { additions } = this.context;
    if (!additions || first === other) return false;
    return !!this.routesByEndpoint.get(first)?.some((route) =>
      other.variants.some((variant) => {
        const canonicalRoute = additions.canonicalRouteOf(other, variant, route);
        return (
          methodMatches(canonicalRoute.method, route.method) &&
          !additions.canApplyMissedHooks(route, canonicalRoute, false)
        );
      }),
    );
  }

  private routesOf({ table }: Dispatcher, definitions: RouteDefinitions): FastifyRoute[] {
    const tableDefinitions = table.mappings.flatMap((endpoint) => definitions.get(endpoint)!);
    return groupIntoRoutes(tableDefinitions, this.instance.supportedMethods);
  }

  /**
   * Adds the routes for a path that only Fastify can match, whose handlers have a separate mapping
   * table.
   */
  private addOwnTableRoutes(dispatcher: Dispatcher): void {
    const routes = this.routesOf(dispatcher, this.context.definitions);
    if (!routes.every(({ options }) => isDeepStrictEqual(options, routes[0]!.options))) {
      throw new Error(
        `${dispatcher.table.mappings.map(({ handler }) => handlerNameOf(handler)).join(' and ')} share a path that only Fastify can match, so they need the same route options. Give them the same @RouteSchema, @RouteConfig and @RouteConstraints, or declare them with @GetMapping, @PostMapping and so on.`,
      );
    }
    // Add HEAD routes first, because Fastify creates its own HEAD route for each GET route.
    for (const route of routes.toSorted(
      (a, b) => Number(b.method === 'HEAD') - Number(a.method === 'HEAD'),
    )) {
      const handler: NativeHandler = (request: Request, reply: Reply) =>
        dispatcher.dispatch(new OwnTableExchange(request, reply, route, this.context));
      const checked = this.adapter.requireNonEmptyParams?.(route.url, handler) ?? handler;
      this.addRoute(route, dispatcher, route.options?.constraints, checked);
    }
  }

  /** Adds one route to Fastify, together with the module's own hooks for that route. */
  private addRoute(
    route: FastifyRoute,
    dispatcher: Dispatcher,
    constraints: object | undefined,
    handler: NativeHandler,
    watchesParams = false,
  ): void {
    const { method, url, options, members } = route;
    const { instance, context } = this;
    if (!instance.supportedMethods.includes(method))
      instance.addHttpMethod(method, { hasBody: true });
    const names = unique(members.map((member) => member.route.handler.name));
    Object.defineProperty(handler, 'name', { value: names.join(' | ') });
    // Copy the handlers' metadata, such as that of @Roles(), because Fastify plugins may read it.
    for (const member of members.toReversed()) copyMetadata(member.route.handler, handler);
    const definition: Record<string, unknown> = { method, url, handler, ...options };
    if (constraints) definition.constraints = constraints;
    const ownHooks: Record<string, Function> = {};
    if (names.length > 1 && instance.hasRequestDecorator('opentelemetry')) {
      ownHooks.preHandler = createSpanNameHook(handler, route, dispatcher.table, context);
    }
    if (!members.every(({ isUnchangedStandardRoute }) => isUnchangedStandardRoute)) {
      if (method === 'GET' && this.mayForceHeadRoutes) definition.exposeHeadRoute = true;
      else if (method !== 'HEAD') ownHooks.preParsing = context.bodies.hookFor(route);
    }
    const mayRejectBeforeSchema =
      dispatcher.table.enforcesSunsets ||
      members.some((member) => !member.isUnchangedStandardRoute || member.deprecation);
    // Add a temporary onRoute hook after those of the plugins. It sees what the plugins have added
    // to the route, and the plugins do not see the module's own hooks.
    this.hooks.onRoute.push((final: FinalOptions) => {
      if (this.routesByEndpoint.has(members[0]!)) context.additions?.record(route, final, handler);
      if (mayRejectBeforeSchema && final.schema) deferSchemaErrors(final, handler);
      for (const [name, hook] of Object.entries(ownHooks)) {
        final[name] = [...toList(final[name]), hook];
        this.firstHook.ownHooks.add(hook);
      }
      if (shownUrlOf(route) !== url) this.firstHook.showUrl(final, shownUrlOf(route));
      if (watchesParams)
        this.firstHook.watchParams(route, final, dispatcher.table, {
          findExcluded: (lookup) => context.constraint.withExcludedEndpoints(route, lookup),
        });
    });
    try {
      instance.route(definition);
    } finally {
      this.hooks.onRoute.pop();
    }
  }
}
