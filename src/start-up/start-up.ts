import { Logger, type Type } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { platformFor } from '../adapters/detect-platform.js';
import { StartUpProblems } from '../common/start-up-problems.js';
import { schemeOf, withScheme } from '../conditions/api-version.js';
import { requiresModule } from '../decorators/module-required.js';
import type { NativeHandler, NestRoute } from '../dispatch/endpoint.js';
import { checkOptions } from '../checks/invalid-options.js';
import { explore } from '../explorer/explore-controllers.js';
import { functionOf } from '../explorer/handler-method.js';
import { warnOfLikelyMistakes } from '../checks/declaration-warnings.js';
import { BodyReader } from '../http/request/body-reader.js';
import { checkCharsets } from '../checks/unknown-charsets.js';
import type { Inspection } from '../insight/app-inspection.js';
import { warnOfSlowRegexes } from '../checks/slow-regexes.js';
import { MediaType } from '../media/media-type.js';
import { patchForNow } from '../nest/patches.js';
import { TemporaryMetadata } from '../nest/temporary-metadata.js';
import { PathRules } from '../path/path-rules.js';
import { MiddlewareBindings } from '../protection/middleware-bindings.js';
import type { AppContext } from '../endpoints/app-context.js';
import { buildRouting, type Routing } from './build-routing.js';
import { RouteConflictCheck } from '../checks/route-conflicts.js';
import { interceptItemsForWriters } from '../endpoints/stream-interceptor-setup.js';
import { RouteCollector } from './route-collector.js';
import type { RouteListing } from '../listing/route-listing.js';
import {
  describeAsNestRoutes,
  nestPathsOf,
  pathMetadata,
  registrationMetadata,
} from '../endpoints/route-metadata.js';

export type Host = Pick<AppContext, 'config' | 'modules' | 'handlerMapping' | 'isPreview'>;

/** Follows one HTTP app through Nest's start-up. Its steps stand in the order in which they happen. */
export class StartUp {
  readonly app: AppContext;
  /** What Nest and Swagger are told of the handlers' paths. */
  readonly metadata: TemporaryMetadata;
  private stopWatching: (() => void) | undefined;
  private collector: RouteCollector | undefined;
  private registration: TemporaryMetadata | undefined;
  private outcome: Routing | { error: unknown } | undefined;

  /** 1. The app has got its adapter: explore the controllers. */
  constructor(adapter: AbstractHttpAdapter, host: Host, givenOptions: unknown) {
    const problems = new StartUpProblems();
    const options = checkOptions(givenOptions, problems);
    const platform = platformFor(adapter);
    const { dialect } = platform;
    const rules = new PathRules(options.pathMatching ?? {});
    if (!rules.caseSensitive && dialect.caseSensitive) {
      problems.addError(
        'RequestMappingModule options',
        `pathMatching.caseSensitive is false, but the adapter matches routes and middleware by case. ${platform.howToIgnoreCase}, or remove the option.`,
      );
    }
    TemporaryMetadata.removeAll();
    const context = { ...host, options, rules, dialect, problems };
    const methods = withScheme(schemeOf(options.apiVersion?.parse), () => explore(context));
    warnOfLikelyMistakes(methods, context);
    checkCharsets(methods, problems);
    describeAsNestRoutes(methods);
    const paths = nestPathsOf(methods, rules, dialect);
    this.metadata = pathMetadata(methods, paths);

    const bodies = new BodyReader(options);
    bodies.attach(adapter, platform.bodyLimit);
    const bindings = new MiddlewareBindings(adapter, platform.middleware, {
      beforeReadingPaths: () => this.metadata.apply(),
      isOurs: (controller) => this.isOurs(controller),
    });
    const logger = new Logger('RequestMapping');
    this.app = { ...context, adapter, platform, methods, paths, bodies, bindings, logger };
    host.handlerMapping.inspection = this.inspect();
    const restoreInit = patchForNow('adapter.init', adapter, (init) => (): unknown => {
      restoreInit();
      this.watchMiddleware();
      return init();
    });
  }

  /** 2. `app.init()` has begun: see what each module's `configure()` binds. */
  private watchMiddleware(): void {
    this.stopWatching ??= this.app.bindings.watch(this.app.modules);
  }

  /** 3. Nest has called our module's `configure()`: hold back the routes that it will register. */
  expectRoutes(): void {
    const { adapter, config, methods, modules, options, problems } = this.app;
    const { getRouteResolutionStrategy } = config as { getRouteResolutionStrategy?: () => unknown };
    this.watchMiddleware();
    // After a failed init(), Nest registers everything again. As on Express, the first routes stand.
    if (this.collector && !this.outcome) return;
    TemporaryMetadata.removeAll();
    interceptItemsForWriters(this.app);
    const conflicts = this.outcome ? undefined : new RouteConflictCheck(config, options, problems);
    const collector = (this.collector = new RouteCollector(adapter, {
      handlers: new Set(methods.map(({ handler }) => handler)),
      isSorted: getRouteResolutionStrategy?.call(config) === 'specificity',
      deliver: (routes) => {
        this.metadata.remove();
        this.registration = undefined;
        if (conflicts) this.build(routes, conflicts);
      },
    }));
    this.registration = registrationMetadata(methods, modules, this.metadata, (controller) => {
      collector.currentController = controller;
    });
  }

  /** 4. Nest's router, or at any time Swagger, is about to read the paths of a module. */
  beforeReadingPaths(): void {
    if (this.registration) this.metadata.apply();
    (this.registration ?? this.metadata).applyBriefly();
  }

  /** 5. Nest has built its routes: make the table, and register with the adapter. */
  private build(routes: readonly NestRoute[], conflicts: RouteConflictCheck): void {
    const { adapter, platform } = this.app;
    this.stopWatching?.();
    try {
      const routing = buildRouting(routes, this.app, conflicts);
      const restore = patchForNow(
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

  /** 6. `onModuleInit`: report what step 5 has found, where nothing could catch an error. */
  async confirm(): Promise<void> {
    const outcome = await this.finishChecks();
    // In a hybrid app, the hook can come before `app.init()`.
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

  private inspect(): Inspection {
    const { problems, bodies } = this.app;
    const listing = (): RouteListing | undefined =>
      this.outcome && 'listing' in this.outcome ? this.outcome.listing : undefined;
    return {
      problems: async () => {
        const outcome = await this.finishChecks();
        if (outcome && 'error' in outcome && problems.errors.size === 0) throw outcome.error;
        return { faults: [...problems.errors], warnings: [...problems.warnings] };
      },
      routes: () => listing()?.routes() ?? [],
      changedWinners: () => listing()?.changedWinners() ?? [],
      leftToAdapter: (method, path) => listing()?.leftToAdapter(method, path) ?? [],
      parseBody: (content, type) => bodies.parse(Buffer.from(content), MediaType.parse(type)),
    };
  }

  private isOurs(controller: Type): boolean {
    return (
      requiresModule(controller) ||
      this.app.methods.some(
        ({ kind, handler }) =>
          handler.controller === controller &&
          (kind === 'mapped' || requiresModule(functionOf(handler))),
      )
    );
  }
}
