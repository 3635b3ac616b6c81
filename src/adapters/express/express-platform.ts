import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, Next } from '../../dispatch/endpoint.js';
import type { Exchange } from '../../dispatch/exchange.js';
import { nativeOf } from '../../http/request/live-request.js';
import type { NativeResponse } from '../../http/response/response-headers.js';
import type { Lookup } from '../../mapping/lookup-result.js';
import type { Match } from '../../mapping/match-result.js';
import { assume } from '../../nest/apply-patch.js';
import type { PathParams } from '../../path/adapter-paths.js';
import type { PathDialect } from '../../path/path-dialect.js';
import { registerThroughAdapter } from '../adapter-routes.js';
import { ConnectExchange, ConnectPlatform } from '../connect-platform.js';
import { endpointsIn, type Platform, type RoutingSetup } from '../platform.js';
import type { Layer } from '../router-layers.js';
import { HandlerRouters, type Request, type Router } from './handler-routers.js';
import { ParamCallbackResults } from './param-callbacks.js';
import { useDictionaryMode } from './v8-dictionary-mode.js';

/** The path that Express itself matches routes and middleware against. */
const pathOf = (request: Request): string => request.path ?? '';

/**
 * For each request, the handlers that have called `next()`. They must not run again when the
 * request reaches the dispatcher a second time.
 */
const alreadyRunByRequest = new WeakMap<object, Set<Endpoint>>();

/**
 * Connects the dispatcher to Express. Express would try the routes one by one. Instead, a
 * middleware calls the dispatcher, which finds the handler in the mapping table.
 *
 * Routes that the module does not manage keep their position in Express's order. They split the
 * module's routes into blocks of consecutive routes, and each block gets its own such middleware.
 */
export class ExpressPlatform extends ConnectPlatform<Request> implements Platform {
  readonly isOrdered = true;
  readonly howToIgnoreCase = 'Turn off the Express setting "case sensitive routing"';
  readonly dialect: PathDialect;
  private readonly getRouter: () => Router;
  private routes: HandlerRouters | undefined;
  private paramCallbackResults: ParamCallbackResults | undefined;

  constructor(adapter: AbstractHttpAdapter) {
    // Get the router lazily. Express creates it on first use, with the settings of that moment, and
    // main.ts may still change settings such as "strict routing".
    let router: Router | undefined;
    const getRouter = (): Router => (router ??= routerOf(adapter));
    super(adapter, getRouter, pathOf);
    this.getRouter = getRouter;
    this.dialect = {
      get caseSensitive(): boolean {
        return !!getRouter().caseSensitive;
      },
      get trailingSlash(): PathDialect['trailingSlash'] {
        return getRouter().strict ? 'strict' : 'optional';
      },
      decodes: false,
      collapsesSlashes: false,
      allowsEmptyParams: false,
      maxParamLength: Infinity,
      syntax: 'path-to-regexp',
    };
  }

  register(setup: RoutingSetup): void {
    const { registrations, dispatcher } = setup;
    const { adapter } = this;
    const router = this.getRouter();
    this.bodyParsing.install(setup);
    this.paramCallbackResults = new ParamCallbackResults(router.params);
    const { rules } = dispatcher.table;
    const routes = new HandlerRouters(
      adapter,
      router,
      rules,
      this.dialect,
      this.paramCallbackResults,
    );
    this.routes = routes;
    const isOnlyBlock = registrations.every(({ kind }) => kind === 'table');
    const blockStarts: Layer[] = [];
    /** Mounts a function that calls `target`, and returns the new layer. */
    const mountDispatcher = (
      target: Dispatcher,
      mount: (handler: NativeHandler) => unknown,
    ): Layer => {
      // Number this position. The main dispatcher starts a new block of routes, so it adds 1. The
      // dispatcher of a single route belongs to the current block.
      const block = blockStarts.length + Number(target === dispatcher);
      const position: StackPosition = {
        routes,
        block,
        isOnlyBlock,
        nextRoutes: (request) => this.routesAfter(layer, request, blockStarts[block]),
      };
      const requestMapping = (request: Request, response: NativeResponse, next: Next): unknown =>
        target.dispatch(new ExpressExchange(request, response, next, position));
      this.middleware.ownFunctions.add(requestMapping);
      mount(requestMapping);
      const layer = router.stack.at(-1)!;
      return layer;
    };
    registrations.forEach((registration, at) => {
      if (registration.kind === 'untouched')
        return registerThroughAdapter(adapter, registration.route);
      if (registration.kind === 'own-table') {
        const { verb, path } = registration.route;
        mountDispatcher(registration.dispatcher, (handler) => router.route(path)[verb]!(handler));
      } else if (registrations[at - 1]?.kind !== 'table') {
        this.middleware.lastDispatcherLayer = mountDispatcher(dispatcher, (handler) =>
          adapter.use(handler),
        );
        blockStarts.push(this.middleware.lastDispatcherLayer);
      }
      for (const endpoint of endpointsIn([registration])) routes.add(endpoint, blockStarts.length);
    });
  }

  override paramsFor(match: Match<Endpoint>): PathParams {
    const params =
      (match.mapping.isStandard && this.routes?.paramsOf(match)) || super.paramsFor(match);
    return this.paramCallbackResults?.appliedTo(params, nativeOf(match.request)) ?? params;
  }
}

/** A position in Express's middleware stack at which a request reaches a dispatcher. */
interface StackPosition {
  readonly routes: HandlerRouters;
  /** The number of the last block of routes that starts at or before this place, counted from 1. */
  readonly block: number;
  /** Whether the main dispatcher serves all controller routes, so that there is only one block. */
  readonly isOnlyBlock: boolean;
  /** The params of each matching route, up to the next block, that the module does not manage. */
  nextRoutes(request: Request): PathParams[];
}

function routerOf(adapter: AbstractHttpAdapter): Router {
  const { router } = adapter.getInstance<{ router: Router }>();
  assume(
    'express.stack',
    router?.stack?.every(({ matchers }) => Array.isArray(matchers)),
  );
  return router;
}

/** One request and its response, at one place in Express's stack. */
class ExpressExchange extends ConnectExchange<Request> {
  constructor(
    request: Request,
    response: NativeResponse,
    next: Next,
    private readonly position: StackPosition,
  ) {
    super(request, response, next, pathOf);
  }

  override excludedEndpoints(
    { ranking }: Lookup<Endpoint>,
    alreadyRun: Set<Endpoint> | undefined,
  ): ReturnType<Exchange['excludedEndpoints']> {
    // Most apps have only one block of routes, so the request has already reached every endpoint.
    if (this.position.isOnlyBlock) return alreadyRun;
    const earlier = alreadyRunByRequest.get(this.request);
    const excluded = alreadyRun ? new Set([...(earlier ?? []), ...alreadyRun]) : earlier;
    if (alreadyRun) alreadyRunByRequest.set(this.request, excluded!);
    const hasReachedCandidate = ranking.candidates.some(
      ({ mapping }) =>
        this.hasReached(mapping) && (!excluded?.has(mapping) || alreadyRun?.has(mapping)),
    );
    return hasReachedCandidate ? excluded : null;
  }

  override prepareHandler(match: Match<Endpoint>): NativeHandler | undefined {
    // The chosen handler is in a later block. The routes before that block must get the request
    // first.
    if (!this.hasReached(match.mapping)) return undefined;
    useDictionaryMode(this.request);
    useDictionaryMode(this.response);
    return this.position.routes.handlerFor(match);
  }

  override nextRoutes(): PathParams[] {
    return this.position.nextRoutes(this.request);
  }

  hasReached(endpoint: Endpoint): boolean {
    return (
      this.position.isOnlyBlock || this.position.routes.blockOf(endpoint) <= this.position.block
    );
  }
}
