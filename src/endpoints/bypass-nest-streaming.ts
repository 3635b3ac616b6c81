import type { NestInterceptor } from '@nestjs/common';
import { type ApplicationConfig, NestApplication } from '@nestjs/core';
import { matchOf } from '../decorators/matched-mapping.js';
import type { HandlerSignature } from '../http/handler-signature.js';
import { assume, patch } from '../nest/apply-patch.js';
import { toStreamSafe } from './stream-safe-interceptors.js';
import { watchInterceptedStreams } from './watch-intercepted-streams.js';

/** The object through which all routes of one Nest app send their results. */
interface ResponseController {
  /** Calls `adapter.reply`. */
  apply(result: unknown, response: unknown): Promise<unknown>;
}

/** The object that builds the function of each route of one Nest app. */
interface RouteBuilder {
  readonly responseController?: ResponseController;
  readonly interceptorsContextCreator?: object;
  readonly interceptorsConsumer?: object;
}

interface AppInternals {
  readonly config: ApplicationConfig;
  readonly routesResolver?: {
    routerExplorer?: { executionContextCreator?: RouteBuilder };
  };
}

/**
 * The configuration of each app that has configured this module, but has not yet called
 * `registerRouter()`. Several apps may start at the same time.
 */
const startingApps = new Set<ApplicationConfig>();

/**
 * Makes Nest pass a stream from a handler such as `@GetMapping()` to `adapter.reply` unchanged.
 * Releases after Nest 12.0 would first turn the items into lines of JSON. A function in the
 * `writers` option would then never see the objects, and an empty stream would look like no result.
 *
 * The patches need the `NestApplication`, which Nest does not give to a module. To get it, this
 * wraps `NestApplication.prototype.registerRouter`, the method that the app calls next.
 */
export function bypassNestStreamHandling(config: ApplicationConfig): void {
  if (startingApps.size === 0) watchRegisterRouter();
  startingApps.add(config);
}

function watchRegisterRouter(): void {
  const { prototype } = NestApplication;
  const registerRouter = Reflect.get(prototype, 'registerRouter') as Function;
  function wrapper(this: AppInternals, ...args: unknown[]): unknown {
    const isWatched = startingApps.delete(this.config);
    if (startingApps.size === 0 && prototype.registerRouter === wrapper) {
      Reflect.set(prototype, 'registerRouter', registerRouter);
    }
    if (isWatched) patchRouteBuilder(this);
    return Reflect.apply(registerRouter, this, args);
  }
  patch('application.registerRouter', prototype, () => wrapper);
}

function patchRouteBuilder(app: AppInternals): void {
  const { responseController, interceptorsContextCreator, interceptorsConsumer } =
    app.routesResolver?.routerExplorer?.executionContextCreator ?? {};
  assume(
    'application.routesResolver',
    responseController && interceptorsContextCreator && interceptorsConsumer,
  );
  patchResponseController(responseController);
  watchInterceptedStreams(interceptorsConsumer);
  patch(
    'interceptorsContextCreator.create',
    interceptorsContextCreator,
    (create) =>
      (...args: unknown[]) =>
        (create(...args) as NestInterceptor[]).map(toStreamSafe),
  );
}

function patchResponseController(controller: ResponseController): void {
  patch(
    'responseController.stream',
    controller,
    (streamWithNest) => (body: unknown, response: unknown, request: object, options?: object) => {
      const handler = matchOf(request)?.mapping as HandlerSignature | undefined;
      if (!handler || handler.isUnchangedStandardRoute)
        return streamWithNest(body, response, request, options);
      return controller.apply(body, response);
    },
  );
}
