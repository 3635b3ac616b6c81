import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, Next } from '../../dispatch/endpoint.js';
import type { Exchange } from '../../dispatch/exchange.js';
import type { NativeResponse } from '../../http/response/response-headers.js';
import type { Lookup } from '../../mapping/mapping-table.js';
import type { Match } from '../../mapping/match-result.js';
import { assume } from '../../nest/patches.js';
import type { PathDialect } from '../../path/path-dialect.js';
import { offerToAdapter } from '../adapter-routes.js';
import { ConnectExchange, ConnectPlatform } from '../connect-platform.js';
import type { Platform, RoutingSetup } from '../platform.js';
import { HandlerRouters, type Request, type Router } from './handler-routers.js';
import { useDictionaryMode } from './v8-dictionary-mode.js';

/** The path that Express itself matches routes and middleware against. */
const pathOf = (request: Request): string => request.path ?? '';

/** The handlers that have called `next()`, for the middleware of later blocks. */
const passedEarlier = new WeakMap<object, Set<Endpoint>>();

/**
 * Express tries its routes one by one. Here a middleware in front of them lets the table pick the
 * one to try. Other people's routes keep their turn, so there is one such middleware for each block
 * of our routes between theirs.
 */
export class ExpressPlatform extends ConnectPlatform<Request> implements Platform {
  readonly isOrdered = true;
  readonly howToIgnoreCase = 'Turn off the Express setting "case sensitive routing"';
  readonly dialect: PathDialect;
  private readonly getRouter: () => Router;

  constructor(adapter: AbstractHttpAdapter) {
    // Express creates its router on first use, with the settings of that moment. So the router must
    // not be touched before main.ts has had the chance to set "strict routing" and the like.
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
      takesEmptyParams: false,
      maxParamLength: Infinity,
      syntax: 'path-to-regexp',
    };
  }

  register(setup: RoutingSetup): void {
    const { registrations, dispatcher } = setup;
    const { adapter } = this;
    const router = this.getRouter();
    this.bodyParsing.install(setup);
    const routes = new HandlerRouters(adapter, router, dispatcher.table.rules, this.dialect);
    let block = 0;
    const handlerFor = (own: Dispatcher, ownBlock: number): NativeHandler => {
      const requestMapping = (request: Request, response: NativeResponse, next: Next): unknown =>
        own.dispatch(new ExpressExchange(request, response, next, routes, ownBlock));
      this.middleware.own.add(requestMapping);
      return requestMapping;
    };
    registrations.forEach((registration, at) => {
      if (registration.kind === 'untouched') return offerToAdapter(adapter, registration.route);
      if (registration.kind === 'own-table') {
        const { verb, path } = registration.route;
        router.route(path)[verb]!(handlerFor(registration.dispatcher, block));
        return registration.dispatcher.table.mappings.forEach((each) => routes.add(each, block));
      }
      if (registrations[at - 1]?.kind !== 'table') {
        adapter.use(handlerFor(dispatcher, ++block));
        this.middleware.last = router.stack.at(-1);
      }
      routes.add(registration.endpoint, block);
    });
  }
}

function routerOf(adapter: AbstractHttpAdapter): Router {
  const { router } = adapter.getInstance<{ router: Router }>();
  assume(
    'express.stack',
    router?.stack?.every(({ matchers }) => Array.isArray(matchers)),
  );
  return router;
}

class ExpressExchange extends ConnectExchange<Request> {
  constructor(
    request: Request,
    response: NativeResponse,
    next: Next,
    private readonly routes: HandlerRouters,
    private readonly block: number,
  ) {
    super(request, response, next, pathOf);
  }

  override excludedEndpoints(
    { ranking }: Lookup<Endpoint>,
    passed: Set<Endpoint> | undefined,
  ): ReturnType<Exchange['excludedEndpoints']> {
    const earlier = passedEarlier.get(this.request);
    const skipped = passed ? new Set([...(earlier ?? []), ...passed]) : earlier;
    if (passed) passedEarlier.set(this.request, skipped!);
    const isDue = ranking.candidates.some(
      ({ mapping }) =>
        this.routes.blockOf(mapping) <= this.block &&
        (!skipped?.has(mapping) || passed?.has(mapping)),
    );
    return isDue ? skipped : null;
  }

  override prepareHandler(match: Match<Endpoint>): NativeHandler | undefined {
    // Other people's routes that were declared before the winner come first.
    if (this.routes.blockOf(match.mapping) > this.block) return undefined;
    useDictionaryMode(this.request);
    useDictionaryMode(this.response);
    return this.routes.handlerFor(match);
  }
}
