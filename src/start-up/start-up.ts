import { Logger, type Type } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { platformFor } from '../adapters/detect-platform.js';
import { warnOfLikelyMistakes } from '../checks/declaration-warnings.js';
import { checkDeprecations } from '../checks/invalid-deprecations.js';
import { checkOptions } from '../checks/invalid-options.js';
import { RouteConflictCheck } from '../checks/route-conflicts.js';
import { warnOfSlowRegexes } from '../checks/slow-regexes.js';
import { checkCharsets } from '../checks/unknown-charsets.js';
import { groupBy } from '../common/collections.js';
import { StartUpProblems } from '../common/start-up-problems.js';
import { schemeOf } from '../conditions/version-schemes.js';
import { hasRoutingDecorator } from '../decorators/module-required.js';
import type { NativeHandler, NestRoute } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { bypassNestStreamHandling } from '../endpoints/bypass-nest-streaming.js';
import { metadataWithoutDefaultVersion } from '../endpoints/nest-default-version.js';
import {
  metadataWithoutModuleCheck,
  nestPathsOf,
  pathMetadataOf,
  writeNestRouteMetadata,
} from '../endpoints/route-metadata.js';
import {
  overrideMetadataForSwagger,
  swaggerDeprecationsOf,
} from '../endpoints/swagger-metadata.js';
import { providersSkippedInPreview } from '../explorer/add-provided-conditions.js';
import { exploreControllers } from '../explorer/explore-controllers.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { BodyReader } from '../http/request/body-reader.js';
import type { Inspection } from '../insight/app-inspection.js';
import { describePastSunsets } from '../listing/deprecation-listing.js';
import type { RouteListing } from '../listing/route-listing.js';
import { MediaType } from '../media/media-type.js';
import { patchTemporarily } from '../nest/apply-patch.js';
import type { MetadataEntry } from '../nest/temporary-metadata.js';
import { PathRules } from '../path/path-rules.js';
import { extendCacheKeys } from '../protection/cache-keys.js';
import { ControllerMiddleware } from '../protection/controller-middleware.js';
import { MiddlewareBindings } from '../protection/middleware-bindings.js';
import { buildRouting, type Routing } from './build-routing.js';
import { withSharedPathOnClass } from './shared-controller-prefix.js';
import { RouteCollector } from './route-collector.js';

export type NestAppParts = Pick<AppContext, 'config' | 'modules' | 'handlerMapping' | 'isPreview'>;

/**
 * Runs RequestMappingModule's start-up for one HTTP app, in the five steps that are numbered below.
 */
export class StartUp {
  readonly app: AppContext;
  private readonly methodsByController: ReadonlyMap<Type, readonly HandlerMethod[]>;
  private stopWatchingMiddleware: (() => void) | undefined;
  private collector: RouteCollector | undefined;
  /** The result of step 4: the routing, or the error that building it has thrown. */
  private outcome: Routing | { error: unknown } | undefined;

  /** Step 1, when the app gets its HTTP adapter: reads the options and the controllers. */
  constructor(adapter: AbstractHttpAdapter, host: NestAppParts, givenOptions: unknown) {
    const problems = new StartUpProblems();
    const options = checkOptions(givenOptions, problems);
    const platform = platformFor(adapter);
    const { dialect } = platform;
    const rules = new PathRules(options.pathMatching ?? {});
    const scheme = schemeOf(options.apiVersion?.parse);
    const context = { ...host, options, rules, dialect, problems, scheme };
    const methods = exploreControllers(context);
    warnOfLikelyMistakes(methods, context);
    checkCharsets(methods, problems);
    checkDeprecations(methods, host.modules, problems);
    writeNestRouteMetadata(methods);
    const paths = nestPathsOf(methods, rules, dialect);
    this.methodsByController = groupBy(methods, ({ handler }) => handler.controller);
    overrideMetadataForSwagger(host.modules, (controller) => [
      ...this.pathMetadata(controller),
      ...swaggerDeprecationsOf(this.methodsByController.get(controller) ?? []),
    ]);

    const logger = new Logger('RequestMapping');
    const bodies = new BodyReader(adapter, options, logger);
    const controllerMiddleware = new ControllerMiddleware(platform, () =>
      this.outcome && 'dispatcher' in this.outcome ? this.outcome : undefined,
    );
    const bindings = new MiddlewareBindings(adapter, platform.middleware, {
      pathMetadata: (controller) => this.pathMetadata(controller),
      mayShareHandlerPaths: (controller) => this.mayShareHandlerPaths(controller),
      controllerMiddleware,
    });
    this.app = {
      ...context,
      adapter,
      platform,
      methods,
      paths,
      bodies,
      bindings,
      controllerMiddleware,
      logger,
    };
    const restoreInit = patchTemporarily('adapter.init', adapter, (init) => (): unknown => {
      restoreInit();
      this.watchMiddleware();
      return init();
    });
  }

  /**
   * Step 2, when `app.init()` begins: starts to record the middleware that each `configure()`
   * binds.
   */
  private watchMiddleware(): void {
    this.stopWatchingMiddleware ??= this.app.bindings.watch(this.app.modules);
  }

  /**
   * Step 3, in `RequestMappingModule.configure()`: starts to intercept the routes that Nest
   * registers.
   */
  expectRoutes(): void {
    const { adapter, config, modules, options, problems } = this.app;
    const { getRouteResolutionStrategy } = config as { getRouteResolutionStrategy?: () => unknown };
    this.watchMiddleware();
    // If `init()` is retried after a failure, Nest registers all routes again. Keep the routes of
    // the first attempt, as Express does. The repeated routes are collected and dropped.
    if (this.collector && !this.outcome) return;
    bypassNestStreamHandling(config);
    extendCacheKeys(modules, config, this.app.methods);
    const areConditionsMissing =
      this.app.isPreview && providersSkippedInPreview(modules.values()).length > 0;
    const conflicts = this.outcome
      ? undefined
      : new RouteConflictCheck(config, options, problems, areConditionsMissing);
    this.collector = new RouteCollector(adapter, {
      modules,
      methodsByController: this.methodsByController,
      isSorted: getRouteResolutionStrategy?.call(config) === 'specificity',
      metadataFor: (controller) => [
        ...withSharedPathOnClass(controller, this.pathMetadata(controller)),
        ...metadataWithoutModuleCheck(this.methodsByController.get(controller) ?? []),
      ],
      deliver: (routes) => {
        if (conflicts) this.build(routes, conflicts);
      },
    });
  }

  /**
   * Step 4, when Nest has built its routes: builds the mapping table and registers it with the
   * adapter.
   */
  private build(routes: readonly NestRoute[], conflicts: RouteConflictCheck): void {
    const { adapter, platform } = this.app;
    this.stopWatchingMiddleware?.();
    try {
      const routing = buildRouting(routes, this.app, conflicts);
      const restore = patchTemporarily(
        'adapter.setNotFoundHandler',
        adapter,
        (set) =>
          (notFound: NativeHandler, ...rest) => {
            restore();
            return platform.setNotFound(notFound, routing.dispatcher, (handler) =>
              set(handler, ...rest),
            );
          },
      );
      this.outcome = routing;
    } catch (error) {
      this.outcome = { error };
    }
  }

  /**
   * Step 5, in `onModuleInit`: logs the warnings, and throws the error of step 4. Step 4 runs in a
   * microtask, where the app could not catch the error.
   */
  async reportProblems(): Promise<void> {
    const outcome = await this.finishChecks();
    // In a hybrid app, onModuleInit can run before `app.init()` has built the routes.
    if (!outcome) return;
    for (const warning of this.app.problems.warnings) this.app.logger.warn(warning);
    if ('error' in outcome) throw outcome.error;
  }

  private async finishChecks(): Promise<StartUp['outcome']> {
    this.collector?.flush();
    const { outcome } = this;
    if (outcome && 'dispatcher' in outcome)
      await warnOfSlowRegexes(outcome.dispatcher.table.mappings, this.app.problems);
    return outcome;
  }

  /** Returns the functions with which the CLI queries the app, such as for its start-up errors. */
  inspect(): Inspection {
    const { problems, bodies } = this.app;
    const listing = (): RouteListing | undefined =>
      this.outcome && 'listing' in this.outcome ? this.outcome.listing : undefined;
    return {
      problems: async () => {
        const outcome = await this.finishChecks();
        if (outcome && 'error' in outcome && problems.errors.size === 0) throw outcome.error;
        return { errors: [...problems.errors], warnings: [...problems.warnings] };
      },
      changedWinners: () => listing()?.changedWinners() ?? [],
      pastSunsets: () => describePastSunsets(this.app.methods, this.app.options),
      middlewareFor: (method, path) =>
        this.app.bindings.stack.read(method, path, path).mounted.map(({ handler }) => handler),
      readsBodies: () => bodies.isEnabled,
      parseBody: (content, type) =>
        bodies.decoder.decode(Buffer.from(content), MediaType.parse(type)),
      outsideHandlers: (method, path) => listing()?.outsideHandlers(method, path),
    };
  }

  private pathMetadata(controller: Type): MetadataEntry[] {
    const methods = this.methodsByController.get(controller) ?? [];
    return [
      ...pathMetadataOf(methods, this.app.paths),
      ...metadataWithoutDefaultVersion(methods, this.app),
    ];
  }

  private mayShareHandlerPaths(controller: Type): boolean {
    const methods = this.methodsByController.get(controller) ?? [];
    return (
      hasRoutingDecorator(controller) ||
      methods.some(
        ({ kind, handler }) => kind === 'mapped' || hasRoutingDecorator(functionOf(handler)),
      )
    );
  }
}
