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

const RUNS = Symbol('request-mapping.middleware-runs');
/** The binding whose middleware is about to run. It is absent for a binding without controllers. */
const SCOPE = Symbol('request-mapping.middleware-scope');

/** On Fastify, middleware gets Node's request, which has no `params`. */
const NO_PARAMS: PathParams = {};

/** What one `forRoutes()` with controllers covers. */
export interface ControllerScope {
  readonly controllers: readonly Type[];
  /** Whether it also lists paths. */
  readonly hasChangedPaths: boolean;
  /** Whether the controllers have mappings or conditions, so that their handlers may share a path. */
  readonly sharesPaths: boolean;
}

/** The runs of one middleware of one binding, for one request. */
interface Runs {
  readonly middleware: object;
  readonly scope: ControllerScope;
  /** What it has found in `request.params` each time. */
  readonly params: PathParams[];
  runAgain(next: Next): unknown;
}

type Request = NativeRequest & {
  path?: string;
  baseUrl?: string;
  [RUNS]?: Runs[];
  [SCOPE]?: ControllerScope | undefined;
};

interface AppRoutes {
  readonly table: MappingTable<Endpoint>;
  readonly outsideRoutes: OutsideRoutes;
}

/** What this class needs from the adapter. */
export interface ParamsPlatform {
  readonly isOrdered: boolean;
  /** The params that a handler gets. Absent where middleware has no params, as on Fastify. */
  paramsFor?(match: Match<Endpoint>): PathParams;
}

/**
 * `forRoutes(Controller)` mounts a middleware once for each path of each handler, without regexes
 * and conditions. With `/{id:\d+}` beside `/{name}`, it would run twice for `/payroll`, first with
 * `{ id: 'payroll' }`. This class makes it run once, with the params of the handler that will win.
 * If another handler wins after all, the middleware runs again with that handler's params.
 */
export class ControllerMiddleware {
  /** @param getRoutes Gives `undefined` until the routes are built. */
  constructor(
    private readonly platform: ParamsPlatform,
    private readonly getRoutes: () => AppRoutes | undefined,
  ) {}

  /** Whether a middleware that is bound to these controllers must be wrapped. */
  isNeededFor({ sharesPaths }: ControllerScope): boolean {
    // Standard routes need nothing, unless best-match order can change their winner.
    return sharesPaths || this.platform.isOrdered;
  }

  /** Wraps a function that Nest mounts, so that its middleware knows which binding it runs for. */
  announcing(callback: NativeHandler, scope: ControllerScope | undefined): NativeHandler {
    const wrapper = (request: Request, response: unknown, next: Next): unknown => {
      request[SCOPE] = scope;
      return callback(request, response, next);
    };
    return Object.defineProperty(wrapper, 'name', { value: callback.name });
  }

  /** A subclass of the middleware. All bindings in one module share it, so that they share one instance. */
  wrap(middleware: Type<NestMiddleware>): Type<NestMiddleware> {
    const planRuns = this.planRuns.bind(this);
    const wrapped = class extends middleware {
      constructor(...dependencies: unknown[]) {
        super(...dependencies);
        const use = Reflect.get(this, 'use') as NestMiddleware['use'] | undefined;
        if (!use) return;
        this.use = (request: Request, response: unknown, next: Next): unknown => {
          const run = (done: Next): unknown => use.call(this, request, response, done);
          const scope = request[SCOPE];
          return scope
            ? runWithEach(planRuns(request, middleware, scope, run), request, run, next)
            : run(next);
        };
        copyMetadata(use, Reflect.get(this, 'use') as object);
      }
    };
    copyMetadata(middleware, wrapped);
    return Object.defineProperty(wrapped, 'name', { value: middleware.name });
  }

  /** Whether `beforeHandler` could have anything to do for this request. */
  hasRunFor(request: Request): boolean {
    return request[RUNS] !== undefined && !!this.platform.paramsFor;
  }

  /** Puts the middleware that has not yet seen the winner's params in front of its handler. */
  beforeHandler(
    match: Match<Endpoint>,
    ranking: Ranking<Endpoint>,
    handler: NativeHandler,
  ): NativeHandler {
    const { mapping } = match;
    // `planRuns` has covered the routes outside the main table.
    if (mapping.isOutsideMainTable) return handler;
    const native = nativeOf(match.request) as Request;
    const params = this.platform.paramsFor!(match);
    const hasNewWinner = ranking.candidates.some((other) => other.mapping.order < mapping.order);
    const stale = native[RUNS]!.filter(
      (runs) =>
        runs.scope.controllers.includes(mapping.handler.controller) &&
        (runs.scope.sharesPaths || hasNewWinner) &&
        !runs.params.some((seen) => includesParams(seen, params)),
    );
    return stale.reduceRight<NativeHandler>(
      (following, runs) => async (request: Request, response, next: Next) => {
        const own = request.params;
        runs.params.push(params);
        request.params = { ...params };
        try {
          await runs.runAgain((error) => {
            request.params = own;
            return error ? next(error) : following(request, response, next);
          });
        } catch (error) {
          next(error || new Error('A middleware has failed.'));
        }
      },
      handler,
    );
  }

  /** The params for each run of the middleware at this mount. The list is empty if it has run already. */
  private planRuns(
    request: Request,
    middleware: object,
    scope: ControllerScope,
    runAgain: Runs['runAgain'],
  ): PathParams[] {
    const all = (request[RUNS] ??= []);
    let runs = all.find((each) => each.middleware === middleware && each.scope === scope);
    if (runs && scope.sharesPaths) return [];
    const ofMount = (request.params as PathParams | undefined) ?? NO_PARAMS;
    const predicted = (scope.sharesPaths ? this.predictParams(request, scope) : []).map(
      (params) => ({ ...(scope.hasChangedPaths && ofMount), ...params }),
    );
    const planned = predicted.length > 0 ? predicted : [ofMount];
    if (!runs) all.push((runs = { middleware, scope, params: [], runAgain }));
    runs.params.push(...planned.map((params) => ({ ...params })));
    return planned;
  }

  /**
   * The params of the table's likely winner. Only the adapter knows whether a route outside the table
   * will get the request instead, so the params of each such route that matches are added.
   */
  private predictParams(request: Request, { controllers }: ControllerScope): PathParams[] {
    const routes = this.getRoutes();
    if (!routes || !this.platform.paramsFor) return [];
    const isBound = (handler: HandlerReference | undefined): boolean =>
      !!handler && controllers.includes(handler.controller);
    const isBoundEndpoint = ({ handler }: Endpoint): boolean => isBound(handler);
    const path = request.path ?? pathOfTarget(request.url);
    // Within a mount, the URL lacks the mount's path. But `baseUrl` may also be that of a parent app.
    const whole = request.baseUrl ? request.baseUrl + path.replace(/^\/$/, '') : path;
    for (const each of unique([whole, path])) {
      const live = new LiveRequest(request, request.method, each);
      const matches = predictMatches(routes.table, live, { isPreferred: isBoundEndpoint });
      const match = matches.find(({ mapping }) => isBoundEndpoint(mapping));
      const outside = routes.outsideRoutes
        .matching(live)
        .filter(
          ({ route, endpoints }) => isBound(route.reference) || endpoints.some(isBoundEndpoint),
        )
        .map(({ route }) => routes.outsideRoutes.paramsFor(route, each));
      const all = [...(match ? [this.platform.paramsFor(match)] : []), ...outside];
      if (all.length > 0) return uniqueBy(all, (params) => JSON.stringify(params));
    }
    return [];
  }
}

/** Runs a middleware once with each of the params, and then calls `next`. */
function runWithEach(
  [params, ...others]: readonly PathParams[],
  request: Request,
  run: Runs['runAgain'],
  next: Next,
): unknown {
  if (!params) return next();
  if (params !== NO_PARAMS) request.params = params;
  return run(others.length === 0 ? next : runOthers);

  // Nest catches the errors of the first run only.
  async function runOthers(error: unknown): Promise<void> {
    if (error) return void next(error);
    try {
      await runWithEach(others, request, run, next);
    } catch (thrown) {
      next(thrown || new Error('A middleware has failed.'));
    }
  }
}
