import { isDeepStrictEqual } from 'node:util';
import { type VersioningOptions, VersioningType } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { getOrCreate, toList, unique } from '../../common/collections.js';
import { methodMatches } from '../../conditions/method-condition.js';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, NestVersion } from '../../dispatch/endpoint.js';
import { type NativeRequest, pathOfTarget } from '../../http/request/live-request.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import { copyMetadata } from '../../nest/metadata.js';
import { assume } from '../../nest/apply-patch.js';
import { privateField } from '../../nest/symbol-fields.js';
import type { PathDialect } from '../../path/path-dialect.js';
import { registerThroughAdapter } from '../adapter-routes.js';
import { endpointsIn, type Platform, type RoutingSetup } from '../platform.js';
import { FastifyBodyParsing } from './body-parsing.js';
import {
  type FastifyContext,
  FastifyExchange,
  OwnTableExchange,
  UnroutedExchange,
} from './fastify-exchange.js';
import {
  type Hooks,
  type Instance,
  type Reply,
  Request,
  type RouterOptions,
} from './fastify-types.js';
import { FirstHook, mayHaveOtherParams } from './first-hook.js';
import { MiddieStack } from './middie-stack.js';
import { type FinalOptions, PluginAdditions } from './plugin-additions.js';
import { Rerouting } from './rerouting.js';
import {
  areSameOptions,
  collectDefinitions,
  type FastifyRoute,
  groupIntoRoutes,
  type RouteDefinitions,
} from './route-definitions.js';
import { deferSchemaErrors } from './schema-errors.js';
import { warnOfSplitRateLimits } from './split-rate-limits.js';
import { nameAfterWinner } from './tracing-span-names.js';
import { WinnerConstraint } from './winner-constraint.js';

const DEFAULT_MAX_PARAM_LENGTH = 100;

/** What we use of Nest's `FastifyAdapter` beyond its interface. */
interface Adapter extends AbstractHttpAdapter {
  versionConstraint: { deriveConstraint(request: NativeRequest): unknown };
  requireNonEmptyParams?(url: string, handler: NativeHandler): NativeHandler;
}

/** Registers one Fastify route for each method, URL and set of route options. */
export class FastifyPlatform implements Platform {
  readonly isOrdered = false;
  readonly howToIgnoreCase =
    'Give FastifyAdapter the option routerOptions: { caseSensitive: false }';
  readonly hasConstraints = true;
  readonly dialect: PathDialect;
  readonly middleware: MiddieStack;
  private readonly adapter: Adapter;
  private readonly requestPrototype: object;
  private readonly instance: Instance;
  private readonly pathOf: (target: string) => string;
  private readonly hooks: Hooks;
  private readonly firstHook: FirstHook;
  private readonly routesByEndpoint = new Map<Endpoint, FastifyRoute[]>();
  private context!: FastifyContext;
  /** A mapping for GET also handles HEAD. But Nest 11.0 runs no middleware of a GET route for HEAD. */
  private mayForceHeadRoutes = true;

  constructor(adapter: AbstractHttpAdapter) {
    this.adapter = adapter as Adapter;
    this.instance = adapter.getInstance<Instance>();
    const config = this.instance.initialConfig;
    const setting = <K extends keyof RouterOptions>(
      name: K,
      usual: RouterOptions[K],
    ): RouterOptions[K] =>
      [config.routerOptions?.[name], config[name]].find((it) => it !== undefined && it !== usual) ??
      usual;
    this.dialect = {
      caseSensitive: setting('caseSensitive', true)!,
      trailingSlash: setting('ignoreTrailingSlash', false) ? 'removed' : 'strict',
      decodes: true,
      collapsesSlashes: setting('ignoreDuplicateSlashes', false)!,
      allowsEmptyParams: !this.adapter.requireNonEmptyParams,
      maxParamLength: setting('maxParamLength', DEFAULT_MAX_PARAM_LENGTH)!,
      syntax: 'find-my-way',
    };
    this.pathOf = setting('useSemicolonDelimiter', false)
      ? (target) => pathOfTarget(target).split(';', 1)[0]!
      : pathOfTarget;

    const hooks = privateField<Hooks>(this.instance, 'fastify.hooks');
    assume('fastify.hooks', hooks?.onRequest && hooks.onRegister && hooks.onRoute);
    this.hooks = hooks;
    this.firstHook = new FirstHook(hooks, this.pathOf);
    this.middleware = new MiddieStack(adapter, this.instance, hooks);
    const Request = privateField<Function>(this.instance, 'fastify.Request');
    assume('fastify.Request', Request);
    this.requestPrototype = Request.prototype as object;
  }

  hostnameOf(request: NativeRequest): string | undefined {
    if (request.raw) return (request as Request).hostname;
    // Under trustProxy, Fastify asks the socket, which a request for `explain` does not have.
    if (!('socket' in request)) return undefined;
    return (Object.create(this.requestPrototype, { raw: { value: request } }) as Request).hostname;
  }

  versionTest(
    version: NestVersion,
    options: VersioningOptions,
  ): (request: NativeRequest) => boolean {
    const versions: unknown[] = toList(version);
    return (request) => {
      const raw = request.raw ?? request;
      // The adapter's own function would swallow what a custom extractor throws.
      const asked =
        options.type === VersioningType.CUSTOM
          ? options.extractor(raw)
          : this.adapter.versionConstraint.deriveConstraint(raw);
      return toList(asked).some((each) => versions.includes(each));
    };
  }

  register(setup: RoutingSetup): void {
    const { registrations, dispatcher, problems } = setup;
    const { adapter, instance, pathOf } = this;
    const { table } = dispatcher;
    this.mayForceHeadRoutes = !setup.bindings.skipsHead;
    const definitions = collectDefinitions(endpointsIn(registrations), adapter, instance);
    const rerouting = new Rerouting(instance, table, pathOf);
    const routes = this.routesOf(dispatcher, definitions);
    const additions =
      this.hooks.onRoute.length > 0
        ? new PluginAdditions(instance, definitions, routes)
        : undefined;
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
        const continuation = additions?.takeContinuation(request);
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
    // HEAD comes before GET, which would claim it. A URL variant shares the hooks of its canonical route.
    const isVariant = (route: FastifyRoute): boolean =>
      !!additions && !additions.canonicalRoutesOf(route).includes(route);
    const ordered = routes.toSorted((a, b) => Number(isVariant(a)) - Number(isVariant(b)));
    ordered.filter(({ method }) => method === 'HEAD').forEach(add);
    for (const registration of registrations) {
      if (registration.kind === 'own-table') this.addOwnTableRoutes(registration.dispatcher);
      if (registration.kind === 'untouched') registerThroughAdapter(adapter, registration.route);
    }
    ordered.filter(({ method }) => method !== 'HEAD').forEach(add);
    if (additions) warnOfSplitRateLimits(routes, additions, problems);
  }

  hasConflictingOptions(first: Endpoint, other: Endpoint): boolean {
    const [a, b] = [first, other].map((each) => this.context.definitions.get(each)![0]!.options);
    return !areSameOptions(a, b) || this.hasConflictingAdditions(first, other);
  }

  private hasConflictingAdditions(first: Endpoint, other: Endpoint): boolean {
    const { additions } = this.context;
    if (!additions || first === other) return false;
    return !!this.routesByEndpoint.get(first)?.some((route) =>
      other.variants.some((variant) => {
        const wanted = additions.canonicalRouteOf(other, variant, route);
        return (
          methodMatches(wanted.method, route.method) &&
          !additions.canApplyMissedHooks(route, wanted, false)
        );
      }),
    );
  }

  setNotFound(
    notFound: NativeHandler,
    dispatcher: Dispatcher,
    set: (handler: NativeHandler) => unknown,
  ): unknown {
    return set((request: Request, reply: Reply) =>
      dispatcher.dispatchUnrouted(new UnroutedExchange(request, reply, this.context, notFound)),
    );
  }

  private routesOf({ table }: Dispatcher, definitions: RouteDefinitions): FastifyRoute[] {
    const own = table.mappings.flatMap((endpoint) => definitions.get(endpoint)!);
    return groupIntoRoutes(own, this.instance.supportedMethods);
  }

  private addOwnTableRoutes(dispatcher: Dispatcher): void {
    const routes = this.routesOf(dispatcher, this.context.definitions);
    if (!routes.every(({ options }) => isDeepStrictEqual(options, routes[0]!.options))) {
      throw new Error(
        `${dispatcher.table.mappings.map(({ handler }) => handlerNameOf(handler)).join(' and ')} share a path that only Fastify can match, and so its route options. Give them the same ones, or use @GetMapping and its siblings.`,
      );
    }
    // HEAD comes before GET, which would claim it.
    for (const route of routes.toSorted(
      (a, b) => Number(b.method === 'HEAD') - Number(a.method === 'HEAD'),
    )) {
      const handler: NativeHandler = (request: Request, reply: Reply) =>
        dispatcher.dispatch(new OwnTableExchange(request, reply, route, this.context));
      const checked = this.adapter.requireNonEmptyParams?.(route.url, handler) ?? handler;
      this.addRoute(route, dispatcher, route.options?.constraints, checked);
    }
  }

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
    // Plugins can read what Nest has copied from the handler, such as the metadata of @Roles().
    for (const member of members.toReversed()) copyMetadata(member.route.handler, handler);
    const definition: Record<string, unknown> = { method, url, handler, ...options };
    if (constraints) definition.constraints = constraints;
    const ownHooks: Record<string, Function> = {};
    if (names.length > 1 && instance.hasRequestDecorator('opentelemetry')) {
      ownHooks.preHandler = nameAfterWinner(handler, route, dispatcher.table, context);
    }
    if (!members.every(({ isUnchangedStandardRoute }) => isUnchangedStandardRoute)) {
      if (method === 'GET' && this.mayForceHeadRoutes) definition.exposeHeadRoute = true;
      else if (method !== 'HEAD') ownHooks.preParsing = context.bodies.hookFor(route);
    }
    const mayRejectFirst =
      dispatcher.table.enforcesSunsets ||
      members.some((it) => !it.isUnchangedStandardRoute || it.deprecation);
    // As the last onRoute hook, this sees what the plugins have added, and they do not see our hooks.
    this.hooks.onRoute.push((final: FinalOptions) => {
      if (this.routesByEndpoint.has(members[0]!)) context.additions?.record(route, final, handler);
      if (mayRejectFirst && final.schema) deferSchemaErrors(final, handler);
      for (const [name, hook] of Object.entries(ownHooks)) {
        final[name] = [...toList(final[name]), hook];
        this.firstHook.ownHooks.add(hook);
      }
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
