import {
  type MiddlewareConsumer,
  type NestMiddleware,
  RequestMethod,
  type Type,
} from '@nestjs/common';
import type { AbstractHttpAdapter, ModulesContainer } from '@nestjs/core';
import { stableNameOf } from '../common/class-names.js';
import { getOrCreate } from '../common/collections.js';
import { isRecord } from '../common/value-validators.js';
import type { NativeHandler } from '../dispatch/endpoint.js';
import { assume, patch, patchTemporarily } from '../nest/apply-patch.js';
import { type MetadataEntry, withTemporaryMetadata } from '../nest/temporary-metadata.js';
import type { ControllerMiddleware, ControllerScope } from './controller-middleware.js';
import { csrfExcludeRule, type ExcludeRule, middlewareExcludeRule } from './exclude-rules.js';
import type { MiddlewareStack } from './middleware-stack.js';

/** One `apply().exclude().forRoutes()` of a module. */
export interface MiddlewareBinding {
  /** The classes and functions that were given to `apply()`. */
  readonly middleware: readonly unknown[];
  /** Middleware names. `name` joins them with commas for logs. */
  readonly names: readonly string[];
  readonly name: string;
  /** Those in its `forRoutes`. */
  readonly controllers: readonly Type[];
  /** Where Nest has mounted it, if its `forRoutes` has more than controllers. */
  readonly paths: string[] | undefined;
  readonly excludeRule: ExcludeRule | undefined;
  /** Present if its middleware is wrapped by `ControllerMiddleware`. */
  readonly scope: ControllerScope | undefined;
}

/** One route of a binding. It has no method if it takes all. */
interface BindingTarget {
  readonly binding: MiddlewareBinding;
  readonly method: string | undefined;
  /** The path as Nest has mounted it, unless it comes from a controller. */
  readonly writtenPath: string | undefined;
}

/** What we use of Nest's `MiddlewareBuilder` beyond its interface. */
interface Builder extends MiddlewareConsumer {
  build(): { middleware: Type<NestMiddleware>[]; forRoutes: object[] }[];
  routeInfoPathExtractor?: object;
  routesMapper?: object;
}

type ConfigProxy = ReturnType<MiddlewareConsumer['apply']>;

export interface BindingHooks {
  /** The metadata that Nest must see while it reads the paths of a controller. */
  pathMetadata(controller: Type): readonly MetadataEntry[];
  /** Whether handlers of this controller may share a path. */
  mayShareHandlerPaths(controller: Type): boolean;
  readonly controllerMiddleware: Pick<ControllerMiddleware, 'isNeededFor' | 'wrap' | 'announcing'>;
}

/** Learns what the functions in the adapter's stack stand for, and what is exempt from them. */
export class MiddlewareBindings {
  readonly all: MiddlewareBinding[] = [];
  csrf: ExcludeRule | undefined;
  /** Whether a middleware is bound to GET on a release of Nest that does not run it for HEAD. */
  skipsHead = false;
  private readonly byRoute = new WeakMap<
    object,
    { binding: MiddlewareBinding; isWritten: boolean }
  >();
  private readonly byCallback = new WeakMap<Function, BindingTarget>();
  private readonly subclassesByModule = new Map<Builder, Map<Type, Type>>();
  private readonly extractors = new WeakSet<object>();
  /** The one whose route Nest is about to mount. */
  private current: ReturnType<typeof this.byRoute.get>;

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    readonly stack: MiddlewareStack,
    private readonly hooks: BindingHooks,
  ) {
    patch('adapter.registerSecurityHook', adapter, (register) => (hook: Function) => {
      this.csrf = csrfExcludeRule(hook);
      return register(hook);
    });
  }

  routeOf(callback: Function): BindingTarget | undefined {
    return this.byCallback.get(callback);
  }

  /** Watches the modules' `configure` methods. Returns a function that ends it. */
  watch(modules: ModulesContainer): () => void {
    const restores = [...modules.values()].map(({ instance }) =>
      patchTemporarily('module.configure', instance ?? {}, (configure) => (consumer: Builder) => {
        this.watchConsumer(consumer);
        return configure(consumer);
      }),
    );
    restores.push(this.watchMounting());
    return () => restores.forEach((restore) => restore());
  }

  private watchConsumer(consumer: Builder): void {
    this.watchSharedObjects(consumer);
    patch('consumer.apply', consumer, (apply) => (...middleware: unknown[]) => {
      const excluded: unknown[] = [];
      let isForOurs = false;
      const proxy = apply(...middleware, notExcluded) as ConfigProxy;
      /** Our function as Nest has wrapped it, which it then never mounts. */
      const takeProbe = (): Type<NestMiddleware> => consumer.build().at(-1)!.middleware.pop()!;
      const probeFor = (routes: unknown[]): Type<NestMiddleware> => {
        (apply(notExcluded) as ConfigProxy).exclude(...(routes as string[])).forRoutes();
        return takeProbe();
      };
      patch('consumer.exclude', proxy, (exclude) => (...routes: unknown[]) => {
        excluded.push(...routes);
        return exclude(...routes);
      });
      patch(
        'consumer.removeOverlappedRoutes',
        proxy,
        // Nest drops a path that looks covered by another, sometimes wrongly. Our wrapper runs the middleware once anyway.
        (remove) => (routes: unknown[]) => (isForOurs ? routes : remove(routes)),
      );
      patch('consumer.forRoutes', proxy, (forRoutes) => (...routes: unknown[]) => {
        const controllers = routes.filter(isClass);
        isForOurs = controllers.some((each) => this.hooks.mayShareHandlerPaths(each));
        const result: unknown = forRoutes(...routes);
        const config = consumer.build().at(-1)!;
        const probe = takeProbe();
        const names = namesOf(middleware.flat());
        const name = names.join(', ');
        const exempt = excluded.filter(isClass);
        const pathProbe =
          exempt.length > 0 ? probeFor(excluded.filter((it) => !isClass(it))) : probe;
        const excludeRule =
          excluded.length > 0 ? middlewareExcludeRule(name, exempt, probe, pathProbe) : undefined;
        const paths = controllers.length < routes.length ? [] : undefined;
        const scope = { controllers, hasChangedPaths: !!paths, sharesPaths: isForOurs };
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
        if (config.middleware.length > 0) this.all.push(binding);
        const written = routes.flatMap((it) => (isClass(it) ? [] : pathOfRoute(it)));
        for (const route of config.forRoutes) {
          const isWritten = controllers.length === 0 || written.includes(pathOfRoute(route));
          this.byRoute.set(route, { binding, isWritten });
        }
        return result;
      });
      return proxy;
    });
  }

  /** Replaces these classes in all bindings of the module, so that Nest still creates one instance of each. */
  private wrapClasses(consumer: Builder, classes: readonly Type<NestMiddleware>[]): void {
    const subclasses = getOrCreate(this.subclassesByModule, consumer, () => new Map<Type, Type>());
    for (const each of classes)
      getOrCreate(subclasses, each, () => this.hooks.controllerMiddleware.wrap(each));
    for (const config of subclasses.size > 0 ? consumer.build() : []) {
      config.middleware = config.middleware.map((each) => subclasses.get(each) ?? each);
    }
  }

  private watchSharedObjects({ routeInfoPathExtractor: extractor, routesMapper }: Builder): void {
    assume('consumer.routesMapper', routesMapper);
    assume('consumer.routeInfoPathExtractor', extractor);
    if (this.extractors.has(extractor)) return;
    this.extractors.add(extractor);
    patch(
      'routesMapper.mapRouteToRouteInfo',
      routesMapper,
      (map) => (route: unknown) =>
        withTemporaryMetadata(isClass(route) ? this.hooks.pathMetadata(route) : [], () =>
          map(route),
        ),
    );
    patch('extractor.extractPathsFrom', extractor, (extract) => (route: object) => {
      this.current = this.byRoute.get(route);
      return extract(route);
    });
  }

  private watchMounting(): () => void {
    return patchTemporarily(
      'adapter.createMiddlewareFactory',
      this.adapter,
      (create) => async (code: RequestMethod) => {
        const { binding, isWritten } = this.current ?? {};
        this.current = undefined;
        const mount = (await create(code)) as (path: string, callback: NativeHandler) => unknown;
        if (!binding) return mount;
        const method = code === RequestMethod.ALL ? undefined : RequestMethod[code];
        const hasWrapped = this.all.some(({ scope }) => scope);
        return (path: string, given: NativeHandler) => {
          const callback = hasWrapped
            ? this.hooks.controllerMiddleware.announcing(given, binding.scope)
            : given;
          this.byCallback.set(callback, {
            binding,
            method,
            writtenPath: isWritten ? path : undefined,
          });
          this.skipsHead ||= method === 'GET' && !/HEAD|handledRequests/.test(String(given));
          binding.paths?.push(path);
          return this.stack.track(callback, (tracked) => mount(path, tracked));
        };
      },
    );
  }
}

/** Nest calls it with our own arguments only, when we ask whether it would exclude a request. */
function notExcluded(): string {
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
