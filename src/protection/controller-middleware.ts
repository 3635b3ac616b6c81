import type { NestMiddleware, Type } from '@nestjs/common';
import { getOrCreate, unique } from '../common/collections.js';
import type { Endpoint, NativeHandler, Next } from '../dispatch/endpoint.js';
import { includesParams, predictMatches } from '../dispatch/predict-matches.js';
import {
  LiveRequest,
  nativeOf,
  type NativeRequest,
  pathOfTarget,
} from '../http/request/live-request.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { Ranking } from '../mapping/ranking.js';
import { copyMetadata } from '../nest/metadata.js';
import type { PathParams } from '../path/adapter-paths.js';

const RUNS = Symbol('request-mapping.middleware-runs');

/** What one `forRoutes()` with controllers covers. */
export interface ControllerScope {
  readonly controllers: readonly Type[];
  /** Whether it also lists paths. */
  readonly hasOtherPaths: boolean;
  /** Whether the controllers have mappings or conditions, so that their handlers may share a path. */
  readonly sharesPaths: boolean;
}

/** The runs of one middleware for one request. */
interface Runs {
  readonly scope: ControllerScope;
  /** What it has found in `request.params` each time. */
  readonly params: PathParams[];
  runAgain(next: Next): unknown;
}

type Request = NativeRequest & { baseUrl?: string; [RUNS]?: Map<object, Runs> };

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
  /** @param getTable Gives `undefined` until the routes are built. */
  constructor(
    private readonly platform: ParamsPlatform,
    private readonly getTable: () => MappingTable<Endpoint> | undefined,
  ) {}

  wrap(middleware: Type<NestMiddleware>, scope: ControllerScope): Type<NestMiddleware> {
    // Standard routes need nothing, unless best-match order can change their winner.
    if (!scope.sharesPaths && !this.platform.isOrdered) return middleware;
    const shouldRun = this.beforeRun.bind(this);
    const wrapped = class extends middleware {
      constructor(...dependencies: unknown[]) {
        super(...dependencies);
        const use = Reflect.get(this, 'use') as NestMiddleware['use'] | undefined;
        if (!use) return;
        this.use = (request: Request, response: unknown, next: Next): unknown => {
          const run = (done: Next): unknown => use.call(this, request, response, done);
          return shouldRun(request, middleware, scope, run) ? run(next) : next();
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
    const native = nativeOf(match.request) as Request;
    const params = this.platform.paramsFor!(match);
    const hasNewWinner = ranking.candidates.some((other) => other.mapping.order < mapping.order);
    const stale = [...native[RUNS]!.values()].filter(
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

  /** Sets the params for a run of the middleware, and returns whether it is to run. */
  private beforeRun(
    request: Request,
    middleware: object,
    scope: ControllerScope,
    runAgain: Runs['runAgain'],
  ): boolean {
    const all = (request[RUNS] ??= new Map<object, Runs>());
    if (scope.sharesPaths && all.has(middleware)) return false;
    const predicted = scope.sharesPaths ? this.predictParams(request, scope) : undefined;
    if (predicted) {
      request.params = { ...(scope.hasOtherPaths && (request.params as object)), ...predicted };
    }
    const runs = getOrCreate(all, middleware, () => ({ scope, params: [], runAgain }));
    runs.params.push({ ...(request.params as object) });
    return true;
  }

  private predictParams(
    request: Request,
    { controllers }: ControllerScope,
  ): PathParams | undefined {
    const table = this.getTable();
    if (!table || !this.platform.paramsFor) return undefined;
    const isBound = ({ handler }: Endpoint): boolean => controllers.includes(handler.controller);
    const path = pathOfTarget(request.url);
    // Within a mount, the URL lacks the mount's path. But `baseUrl` may also be that of a parent app.
    const whole = request.baseUrl ? request.baseUrl + path.replace(/^\/$/, '') : path;
    for (const each of unique([whole, path])) {
      const matches = predictMatches(
        table,
        new LiveRequest(request, request.method, each),
        isBound,
      );
      const match = matches.find(({ mapping }) => isBound(mapping));
      if (match) return this.platform.paramsFor(match);
    }
    return undefined;
  }
}
