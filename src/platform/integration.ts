import { Logger, type Type } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { requiresModule } from '../decorators/module-required.js';
import { checkOptions } from '../explorer/check-options.js';
import { explore } from '../explorer/explore.js';
import { Faults } from '../explorer/faults.js';
import { functionOf, type HandlerPlan } from '../explorer/handler-plan.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import type { RequestMappingHandlerMapping } from '../mapping/request-mapping-handler-mapping.js';
import { PathRules } from '../path/path-rules.js';
import { platformFor } from './adapters/detect.js';
import type { Dispatcher } from './dispatcher.js';
import { BodyReader } from './http/body-reader.js';
import { BindingWatcher } from './middleware/bindings.js';
import type { Platform } from './platform.js';
import { ArrivalQueue } from './registration/arrivals.js';
import { Conflicts } from './registration/conflicts.js';
import { MetadataOverlay } from './registration/metadata-overlay.js';
import {
  type NestPaths,
  nestPathsOf,
  pathOverlay,
  registrationOverlay,
} from './registration/route-metadata.js';
import { findSlowRegexes } from './registration/slow-regexes.js';
import { shadow } from './shadow.js';
import { type App, startUp } from './start-up.js';

/**
 * Follows one HTTP app through Nest's start-up:
 *
 * 1. When it gets its adapter: explore the controllers, and give Nest and Swagger their paths.
 * 2. `adapter.init()`, before any `configure()`: watch the middleware, and hold back the routes.
 * 3. When Nest has built its routes: make the table, and register with the adapter.
 * 4. `onModuleInit`: report what went wrong in step 3, where nothing could catch it.
 */
export class Integration implements App {
  readonly options: RequestMappingOptions;
  readonly rules: PathRules;
  readonly plans: readonly HandlerPlan[];
  readonly faults = new Faults();
  readonly overlay: MetadataOverlay;
  readonly platform: Platform;
  readonly paths: NestPaths;
  readonly bodies: BodyReader;
  private readonly watcher: BindingWatcher;
  readonly logger = new Logger('RequestMapping');
  private queue: ArrivalQueue | undefined;
  private stamps: MetadataOverlay | undefined;
  private dispatcher: Dispatcher | undefined;
  private failure: { error: unknown } | undefined;

  constructor(
    readonly adapter: AbstractHttpAdapter,
    readonly config: ApplicationConfig,
    readonly modules: ModulesContainer,
    private readonly handlerMapping: RequestMappingHandlerMapping,
    givenOptions: unknown,
  ) {
    const options = (this.options = checkOptions(givenOptions, this.faults));
    const { dialect, bodyLimit } = (this.platform = platformFor(adapter));
    MetadataOverlay.removeAll();
    this.rules = new PathRules(options.pathMatching ?? {});
    this.plans = explore(modules, options, this.rules, dialect, this.faults);
    this.paths = nestPathsOf(this.plans, this.rules, dialect);
    this.overlay = pathOverlay(this.plans, this.paths);
    this.overlay.apply();

    this.bodies = new BodyReader(options);
    this.bodies.attach(adapter, bodyLimit);
    this.watcher = new BindingWatcher(this.platform, {
      beforeReadingPaths: () => this.overlay.apply(),
      isOurs: (controller) => this.isOurs(controller),
    });
    this.watcher.watchAdapter(adapter);
    const restoreInit = shadow(adapter, 'init', (init) => (): unknown => {
      restoreInit();
      this.holdRoutes();
      return init();
    });
  }

  /** From our module's `configure()`: the next reader of the global prefix may be Nest's router. */
  expectRoutes(): void {
    this.holdRoutes();
    this.stamps = registrationOverlay(this.plans, this.modules, this.overlay);
  }

  /** Nest's router and Swagger both read the global prefix, and then at once the metadata. */
  beforeReadingMetadata(): void {
    const { stamps } = this;
    (stamps ?? this.overlay).apply();
    if (stamps) queueMicrotask(() => stamps.remove());
  }

  /** Throws if the app must not start. Does nothing before `app.init()`, as in a hybrid app. */
  async confirm(): Promise<void> {
    this.queue?.flush();
    if (this.failure) throw this.failure.error;
    const warnings = await findSlowRegexes(this.dispatcher?.table.mappings ?? []);
    for (const warning of warnings) this.logger.warn(warning);
  }

  private isOurs(controller: Type): boolean {
    return (
      requiresModule(controller) ||
      this.plans.some(
        ({ kind, handler }) =>
          handler.controller === controller &&
          (kind === 'mapped' || requiresModule(functionOf(handler))),
      )
    );
  }

  private holdRoutes(): void {
    if (this.queue) return;
    const { adapter, platform } = this;
    const conflicts = new Conflicts(this.config, this.options, this.faults, this.logger);
    const stopWatching = this.watcher.watchModules(this.modules);
    this.queue = new ArrivalQueue(adapter, (arrivals) => {
      stopWatching();
      this.stamps?.remove();
      this.stamps = undefined;
      try {
        this.dispatcher = startUp(arrivals, this, conflicts, [...this.watcher.bindings]);
        this.handlerMapping.register(this.dispatcher.table);
      } catch (error) {
        this.failure = { error };
        this.overlay.remove();
      }
    });
    const restore = shadow(
      adapter,
      'setNotFoundHandler',
      (original) =>
        (notFound: Function, ...rest) => {
          restore();
          return original(platform.precedeNotFound(notFound, this.dispatcher!), ...rest);
        },
    );
  }
}
