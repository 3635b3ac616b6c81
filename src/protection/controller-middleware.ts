import type { NestMiddleware, Type } from '@nestjs/common';
import { unique, uniqueBy } from '../common/collections.js';
import type { Endpoint, NativeHandler, Next } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { includesParams, predictMatches } from '../dispatch/predict-matches.js';
import {
  LiveRequest,
  nativeOf,
  type NativeRequest,
  pathOfTarget,
} from '../http/request/live-request.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { Match } from '../mapping/match-result.js';
import type { Ranking } from '../mapping/ranking.js';
import { copyMetadata } from '../nest/metadata.js';
import type { PathParams } from '../path/adapter-paths.js';

/** The key under which a request records which middleware has run, and with which params. */
const RUN_HISTORIES = Symbol('request-mapping.middleware-runs');
/**
 * The key under which a request stores the `ControllerScope` of the middleware that is about to
 * run.
 */
const CURRENT_SCOPE = Symbol('request-mapping.middleware-scope');

/** Marks a request that has no `params`, as in middleware on Fastify. */
const NO_PARAMS: PathParams = {};

/** Describes one call of `forRoutes()` that lists controllers. */
export interface ControllerScope {
  readonly controllers: readonly Type[];
  /** Whether the call also lists paths, as in `forRoutes(UsersController, 'admin')`. */
  readonly hasOtherPaths: boolean;
  /**
   * Whether several handlers may share a path, because the controllers use decorators such as
   * `@GetMapping()` or `@Produces()`.
   */
  readonly sharesPaths: boolean;
}

/** Records how one middleware of one `forRoutes()` call has run for one request. */
interface RunHistory {
  readonly middleware: object;
  readonly scope: ControllerScope;
  /** The value of `request.params` in each run. */
  readonly params: PathParams[];
  runAgain(next: Next): unknown;
}

type Request = NativeRequest & {
  path?: string;
  baseUrl?: string;
  [RUN_HISTORIES]?: RunHistory[];
  [CURRENT_SCOPE]?: ControllerScope | undefined;
};

interface AppRoutes {
  readonly table: MappingTable<Endpoint>;
  readonly outsideRoutes: OutsideRoutes;
}

/** What `ControllerMiddleware` needs from the adapter. */
export interface ParamsPlatform {
  /** Whether the adapter picks the first declared route, as Express does. */
  readonly isOrdered: boolean;
  /**
   * The params that the matched handler will get. Fastify does not have this method, because its
   * middleware gets no params.
   */
  paramsFor?(match: Match<Endpoint>): PathParams;
}

/**
 * Makes middleware that is bound with `forRoutes(Controller)` see the params that the handler gets.
 *
 * Nest mounts the middleware once for each path of each handler, without regexes and conditions.
 * With `/{id:\d+}` beside `/{name}`, the middleware would run twice for `/payroll`, first with
 * `{ id: 'payroll' }`. This class makes it run once, with the params of the predicted handler. If
 * another handler is chosen after all, the middleware runs again with that handler's params.
 */
export class ControllerMiddleware {
  /** @param getRoutes Returns `undefined` until the routes are built. */
  constructor(
    private readonly platform: ParamsPlatform,
    private readonly getRoutes: () => AppRoutes | undefined,
  ) {}

  /** Whether a middleware that is bound to these controllers must be wrapped. */
  isNeededFor({ sharesPaths }: ControllerScope): boolean {
    // Standard routes need the wrapper only on Express, where the module may pick a more specific
    // route than the first declared route.
    return sharesPaths || this.platform.isOrdered;
  }

  /**
   * Wraps a function that Nest mounts, so that the middleware inside knows which `forRoutes()` it
   * runs for.
   */
  withScope(callback: NativeHandler, scope: ControllerScope | undefined): NativeHandler {
    const wrapper = (request: Request, response: unknown, next: Next): unknown => {
      request[CURRENT_SCOPE] = scope;
      return callback(request, response, next);
    };
    return Object.defineProperty(wrapper, 'name', { value: callback.name });
  }

  /**
   * Returns a subclass of the middleware whose `use()` runs with the predicted handler's params.
   */
  wrap(middleware: Type<NestMiddleware>): Type<NestMiddleware> {
    const planRuns = this.planRuns.bind(this);
    const wrapped = class extends middleware {
      constructor(...dependencies: unknown[]) {
        super(...dependencies);
        const use = Reflect.get(this, 'use') as NestMiddleware['use'] | undefined;
        if (!use) return;
        this.use = (request: Request, response: unknown, next: Next): unknown => {
          const run = (done: Next): unknown => use.call(this, request, response, done);
          const scope = request[CURRENT_SCOPE];
          return scope
            ? runWithEachParamSet(planRuns(request, middleware, scope, run), request, run, next)
            : run(next);
        };
        copyMetadata(use, Reflect.get(this, 'use') as object);
      }
    };
    copyMetadata(middleware, wrapped);
    return Object.defineProperty(wrapped, 'name', { value: middleware.name });
  }

  /**
   * Whether a middleware from `wrap` has run for this request, so that `beforeHandler` is needed.
   * Always false without `paramsFor` (on Fastify), because middleware gets no params there.
   */
  hasRunFor(request: Request): boolean {
    return request[RUN_HISTORIES] !== undefined && !!this.platform.paramsFor;
  }

  /**
   * Returns `handler`, preceded by a new run of each middleware that has not yet seen the handler's
   * params.
   */
  beforeHandler(
    match: Match<Endpoint>,
    ranking: Ranking<Endpoint>,
    handler: NativeHandler,
  ): NativeHandler {
    const { mapping } = match;
    // For a route that only the adapter matches, `planRuns` has already used the right params.
    if (mapping.isOutsideMainTable) return handler;
    const native = nativeOf(match.request) as Request;
    const params = this.platform.paramsFor!(match);
    // True if Nest's declaration order would have picked another route first.
    const hasNewWinner = ranking.candidates.some((other) => other.mapping.order < mapping.order);
    const needingRerun = native[RUN_HISTORIES]!.filter(
      (history) =>
        history.scope.controllers.includes(mapping.handler.controller) &&
        (history.scope.sharesPaths || hasNewWinner) &&
        !history.params.some((seen) => includesParams(seen, params)),
    );
    return needingRerun.reduceRight<NativeHandler>(
      (nextStep, history) => async (request: Request, response, next: Next) => {
        const handlerParams = request.params;
        history.params.push(params);
        request.params = { ...params };
        try {
          await history.runAgain((error) => {
            request.params = handlerParams;
            return error ? next(error) : nextStep(request, response, next);
          });
        } catch (error) {
          next(error || toMiddlewareError(error));
        }
      },
      handler,
    );
  }

  /**
   * Returns one set of params for each time that the middleware must run now. If the list is empty,
   * the middleware is skipped.
   */
  private planRuns(
    request: Request,
    middleware: object,
    scope: ControllerScope,
    runAgain: RunHistory['runAgain'],
  ): PathParams[] {
    const all = (request[RUN_HISTORIES] ??= []);
    let history = all.find((each) => each.middleware === middleware && each.scope === scope);
    if (history && scope.sharesPaths) return [];
    const mountParams = (request.params as PathParams | undefined) ?? NO_PARAMS;
    const predicted = (scope.sharesPaths ? this.predictParams(request, scope) : []).map(
      (params) => ({ ...(scope.hasOtherPaths && mountParams), ...params }),
    );
    const planned = predicted.length > 0 ? predicted : [mountParams];
    if (!history) all.push((history = { middleware, scope, params: [], runAgain }));
    history.params.push(...planned.map((params) => ({ ...params })));
    return planned;
  }

  /**
   * Predicts the params of the handler that will get the request. Some routes are matched by the
   * adapter alone, and may get the request instead. So the params of each such matching route are
   * added.
   */
  private predictParams(request: Request, { controllers }: ControllerScope): PathParams[] {
    const routes = this.getRoutes();
    if (!routes || !this.platform.paramsFor) return [];
    const isBound = (handler: HandlerReference | undefined): boolean =>
      !!handler && controllers.includes(handler.controller);
    const isBoundEndpoint = ({ handler }: Endpoint): boolean => isBound(handler);
    const path = request.path ?? pathOfTarget(request.url);
    // Try the path with and without `baseUrl`. In a middleware on `/users`, Express moves `/users`
    // from the URL to `baseUrl`. But `baseUrl` may also be the path on which a parent app has
    // mounted the Nest app.
    const fullPath = request.baseUrl ? request.baseUrl + path.replace(/^\/$/, '') : path;
    for (const triedPath of unique([fullPath, path])) {
      const liveRequest = new LiveRequest(request, request.method, triedPath);
      const matches = predictMatches(routes.table, liveRequest, { isPreferred: isBoundEndpoint });
      const match = matches.find(({ mapping }) => isBoundEndpoint(mapping));
      const outside = routes.outsideRoutes
        .matching(liveRequest)
        .filter(
          ({ route, endpoints }) => isBound(route.reference) || endpoints.some(isBoundEndpoint),
        )
        .map(({ route }) => routes.outsideRoutes.paramsFor(route, triedPath));
      const all = [...(match ? [this.platform.paramsFor(match)] : []), ...outside];
      if (all.length > 0) return uniqueBy(all, (params) => JSON.stringify(params));
    }
    return [];
  }
}

/** Runs a middleware once with each set of params, and then calls `next`. */
function runWithEachParamSet(
  [params, ...others]: readonly PathParams[],
  request: Request,
  run: RunHistory['runAgain'],
  next: Next,
): unknown {
  if (!params) return next();
  if (params !== NO_PARAMS) request.params = params;
  return run(others.length === 0 ? next : runWithRemainingParams);

  // Catch the errors of the later runs here, because Nest catches only those of the first run.
  async function runWithRemainingParams(error: unknown): Promise<void> {
    if (error) return void next(error);
    try {
      await runWithEachParamSet(others, request, run, next);
    } catch (thrown) {
      next(thrown || toMiddlewareError(thrown));
    }
  }
}

/** Replaces a falsy thrown value, such as `undefined`, which `next()` would treat as success. */
function toMiddlewareError(thrown: unknown): Error {
  return new Error(
    `A middleware that is bound with forRoutes(Controller) threw "${String(thrown)}". Throw an Error instead.`,
  );
}
