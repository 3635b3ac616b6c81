import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, Next } from '../../dispatch/endpoint.js';
import type { Exchange } from '../../dispatch/exchange.js';
import type { NativeResponse } from '../../http/response-headers.js';
import type { Lookup } from '../../mapping/mapping-table.js';
import type { Match } from '../../mapping/resolution.js';
import { assume } from '../../nest/patches.js';
import type { PathDialect } from '../../path/dialect.js';
import { ConnectExchange, ConnectPlatform } from '../connect.js';
import { offerToAdapter } from '../adapter-routes.js';
import type { Platform, Registration } from '../platform.js';
import { stopShapeChurn } from './express-shapes.js';
import { HeldRoutes, type Request, type Router } from './held-routes.js';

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
  private readonly router: Router;

  constructor(adapter: AbstractHttpAdapter) {
    const { router } = adapter.getInstance<{ router: Router }>();
    assume(
      'express.stack',
      router?.stack?.every(({ matchers }) => Array.isArray(matchers)),
    );
    super(adapter, router, pathOf);
    this.router = router;
    this.dialect = {
      caseSensitive: !!router.caseSensitive,
      trailingSlash: router.strict ? 'strict' : 'optional',
      decodes: false,
      collapsesSlashes: false,
      takesEmptyParams: false,
      maxParamLength: Infinity,
      syntax: 'path-to-regexp',
    };
  }

  register(registrations: readonly Registration[], dispatcher: Dispatcher): void {
    const { adapter, router } = this;
    const routes = new HeldRoutes(adapter, router, dispatcher.table.rules, this.dialect);
    let block = 0;
    const handlerFor = (own: Dispatcher, ownBlock: number): NativeHandler => {
      const requestMapping = (request: Request, response: NativeResponse, next: Next): unknown =>
        own.dispatch(new ExpressExchange(request, response, next, routes, ownBlock));
      this.middleware.own.add(requestMapping);
      return requestMapping;
    };
    registrations.forEach((registration, at) => {
      if (registration.kind === 'untouched') return offerToAdapter(adapter, registration.route);
      if (registration.kind === 'narrowed') {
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

class ExpressExchange extends ConnectExchange<Request> {
  constructor(
    request: Request,
    response: NativeResponse,
    next: Next,
    private readonly routes: HeldRoutes,
    private readonly block: number,
  ) {
    super(request, response, next, pathOf);
  }

  override unavailable(
    { ranking }: Lookup<Endpoint>,
    passed: Set<Endpoint> | undefined,
  ): ReturnType<Exchange['unavailable']> {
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

  override enter(match: Match<Endpoint>): NativeHandler | undefined {
    // Other people's routes that were declared before the winner come first.
    if (this.routes.blockOf(match.mapping) > this.block) return undefined;
    stopShapeChurn(this.request);
    stopShapeChurn(this.response);
    return this.routes.handlerFor(match);
  }
}
