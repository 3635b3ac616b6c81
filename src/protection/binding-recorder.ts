import type { MiddlewareConsumer, NestMiddleware, Type } from '@nestjs/common';
import { stableNameOf } from '../common/class-names.js';
import { getOrCreate } from '../common/collections.js';
import { isRecord } from '../common/value-validators.js';
import { assume, patch } from '../nest/apply-patch.js';
import { type MetadataEntry, withTemporaryMetadata } from '../nest/temporary-metadata.js';
import type { ControllerMiddleware, ControllerScope } from './controller-middleware.js';
import { type ExcludeRule, middlewareExcludeRule } from './exclude-rules.js';

/** One call of `consumer.apply(...).exclude(...).forRoutes(...)` in a module's `configure()`. */
export interface MiddlewareBinding {
  /** The classes and functions that were given to `apply()`. */
  readonly middleware: readonly unknown[];
  /** Middleware names. `name` joins them with commas for logs. */
  readonly names: readonly string[];
  readonly name: string;
  /** The controllers that were given to `forRoutes()`. */
  readonly controllers: readonly Type[];
  /**
   * The paths on which Nest has mounted the middleware. Absent if `forRoutes()` got only
   * controllers.
   */
  readonly paths: string[] | undefined;
  readonly excludeRule: ExcludeRule | undefined;
  /**
   * Present if `ControllerMiddleware` has wrapped the middleware, to give it the handler's params.
   */
  readonly scope: ControllerScope | undefined;
}

/**
 * Links one path in Nest's middleware configuration to the `forRoutes()` call that has added it.
 */
export interface RouteOrigin {
  readonly binding: MiddlewareBinding;
  /** True for a path that was given to `forRoutes()`, and false for a path of a controller. */
  readonly isExplicitPath: boolean;
}

/** The parts of Nest's `MiddlewareBuilder` that the module uses, including undocumented members. */
export interface MiddlewareBuilder extends MiddlewareConsumer {
  build(): { middleware: Type<NestMiddleware>[]; forRoutes: object[] }[];
  routeInfoPathExtractor?: object;
  routesMapper?: object;
}

/** The result of `consumer.apply()`, which has `exclude()` and `forRoutes()`. */
type ConfigProxy = ReturnType<MiddlewareConsumer['apply']>;

/** The functions that `BindingRecorder` needs from the rest of the module. */
export interface BindingHooks {
  /** The metadata that Nest must see while it reads the paths of a controller. */
  pathMetadata(controller: Type): readonly MetadataEntry[];
  /** Whether the controller has mappings or conditions, so that its handlers may share a path. */
  mayShareHandlerPaths(controller: Type): boolean;
  readonly controllerMiddleware: Pick<ControllerMiddleware, 'isNeededFor' | 'wrap' | 'withScope'>;
}

/**
 * Records which middleware each module binds in `configure()`, by wrapping the methods of Nest's
 * middleware consumer. Nest has no API that lists the bindings or their exclude rules.
 */
export class BindingRecorder {
  readonly bindings: MiddlewareBinding[] = [];
  private readonly originsByRoute = new WeakMap<object, RouteOrigin>();
  private readonly subclassesByModule = new Map<MiddlewareBuilder, Map<Type, Type>>();
  private readonly patchedExtractors = new WeakSet<object>();
  private originOfNextMount: RouteOrigin | undefined;

  constructor(private readonly hooks: BindingHooks) {}

  /** Returns the origin of the route that Nest is about to mount, and then forgets that origin. */
  takeOriginOfNextMount(): RouteOrigin | undefined {
    const origin = this.originOfNextMount;
    this.originOfNextMount = undefined;
    return origin;
  }

  /** Records every binding that a module makes with this consumer. */
  watchConsumer(consumer: MiddlewareBuilder): void {
    this.patchMapperAndExtractor(consumer);
    patch('consumer.apply', consumer, (apply) => (...middleware: unknown[]) => {
      const excluded: unknown[] = [];
      let sharesPaths = false;
      const proxy = apply(...middleware, dummyMiddleware) as ConfigProxy;
      // Nest wraps each middleware in its exclude() check. Remove the wrapped dummy before it is
      // mounted, and call it later to ask whether a URL is excluded.
      const takeExclusionTester = (): Type<NestMiddleware> =>
        consumer.build().at(-1)!.middleware.pop()!;
      const createExclusionTester = (routes: unknown[]): Type<NestMiddleware> => {
        (apply(dummyMiddleware) as ConfigProxy).exclude(...(routes as string[])).forRoutes();
        return takeExclusionTester();
      };
      patch('consumer.exclude', proxy, (exclude) => (...routes: unknown[]) => {
        excluded.push(...routes);
        return exclude(...routes);
      });
      // Stop Nest from dropping paths that seem to overlap, if handlers may share a path. Nest
      // drops them so that middleware does not run twice, but may drop a path that is needed.
      // `ControllerMiddleware` already prevents a second run.
      patch(
        'consumer.removeOverlappedRoutes',
        proxy,
        (remove) => (routes: unknown[]) => (sharesPaths ? routes : remove(routes)),
      );
      patch('consumer.forRoutes', proxy, (forRoutes) => (...routes: unknown[]) => {
        const controllers = routes.filter(isClass);
        sharesPaths = controllers.some((each) => this.hooks.mayShareHandlerPaths(each));
        const result: unknown = forRoutes(...routes);
        const config = consumer.build().at(-1)!;
        const tester = takeExclusionTester();
        const names = namesOf(middleware.flat());
        const name = names.join(', ');
        const excludedControllers = excluded.filter(isClass);
        const pathTester =
          excludedControllers.length > 0
            ? createExclusionTester(excluded.filter((route) => !isClass(route)))
            : tester;
        const excludeRule =
          excluded.length > 0
            ? middlewareExcludeRule(name, excludedControllers, tester, pathTester)
            : undefined;
        const paths = controllers.length < routes.length ? [] : undefined;
        const scope = { controllers, hasOtherPaths: !!paths, sharesPaths };
        const isWrapped =
          controllers.length > 0 && this.hooks.controllerMiddleware.isNeededFor(scope);
        const binding = {
          middleware: middleware.flat(),
          names,
          name,
          controllers,
          paths,
          excludeRule,
          scope: isWrapped ? scope : undefined,
        };
        this.wrapClasses(consumer, isWrapped ? config.middleware : []);
        if (config.middleware.length > 0) this.bindings.push(binding);
        const explicitPaths = routes.flatMap((route) => (isClass(route) ? [] : pathOfRoute(route)));
        for (const route of config.forRoutes) {
          const isExplicitPath =
            controllers.length === 0 || explicitPaths.includes(pathOfRoute(route));
          this.originsByRoute.set(route, { binding, isExplicitPath });
        }
        return result;
      });
      return proxy;
    });
  }

  /**
   * Replaces each middleware class with its wrapped subclass. It does so in all bindings of the
   * Nest module, so that Nest still creates only one instance of the middleware.
   */
  private wrapClasses(consumer: MiddlewareBuilder, classes: readonly Type<NestMiddleware>[]): void {
    const subclasses = getOrCreate(this.subclassesByModule, consumer, () => new Map<Type, Type>());
    for (const each of classes)
      getOrCreate(subclasses, each, () => this.hooks.controllerMiddleware.wrap(each));
    for (const config of subclasses.size > 0 ? consumer.build() : []) {
      config.middleware = config.middleware.map((each) => subclasses.get(each) ?? each);
    }
  }

  /**
   * Patches two objects that all of Nest's middleware consumers share. `routesMapper` then sees the
   * paths of `@GetMapping()` and its siblings. `routeInfoPathExtractor` then records which route
   * Nest will mount next.
   */
  private patchMapperAndExtractor({
    routeInfoPathExtractor: extractor,
    routesMapper,
  }: MiddlewareBuilder): void {
    assume('consumer.routesMapper', routesMapper);
    assume('consumer.routeInfoPathExtractor', extractor);
    if (this.patchedExtractors.has(extractor)) return;
    this.patchedExtractors.add(extractor);
    patch(
      'routesMapper.mapRouteToRouteInfo',
      routesMapper,
      (map) => (route: unknown) =>
        withTemporaryMetadata(isClass(route) ? this.hooks.pathMetadata(route) : [], () =>
          map(route),
        ),
    );
    patch('extractor.extractPathsFrom', extractor, (extract) => (route: object) => {
      this.originOfNextMount = this.originsByRoute.get(route);
      return extract(route);
    });
  }
}

/**
 * A middleware that is never mounted. It runs only when an `ExcludeRule` tests a URL that is not
 * excluded.
 */
function dummyMiddleware(): string {
  return 'not excluded';
}

function namesOf(middleware: unknown[]): string[] {
  const names = middleware.filter(isClass).flatMap((each) => stableNameOf(each) || []);
  return names.length > 0 ? names : ['a middleware'];
}

/** The path of an argument of `forRoutes()`, without its leading slash. */
function pathOfRoute(route: unknown): string {
  return String(isRecord(route) ? route.path : route).replace(/^\//, '');
}

function isClass(value: unknown): value is Type {
  return typeof value === 'function';
}
