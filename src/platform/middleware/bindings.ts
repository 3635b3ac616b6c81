import type { MiddlewareConsumer, NestMiddleware, RequestMethod, Type } from '@nestjs/common';
import type { AbstractHttpAdapter, ModulesContainer } from '@nestjs/core';
import type { Platform } from '../platform.js';
import { shadow } from '../shadow.js';
import { oncePerRequest } from './once-per-request.js';
import { type RouteMatcher, routeMatcher } from './route-matcher.js';

/** The method of a route that was given as a bare string. */
const ANY_METHOD_AND_SUBPATH = -1;

export interface Exclusion {
  readonly path: string;
  readonly matches: RouteMatcher;
  /** Whether it holds for some versions only. */
  readonly isVersioned: boolean;
  /** Present if it stands for this controller's routes. */
  readonly controller: Type | undefined;
}

/** Middleware, and where it runs. */
export interface Binding {
  readonly name: string;
  readonly mounts: readonly RouteMatcher[];
  readonly exclusions: readonly Exclusion[];
}

interface RouteInfo {
  path: string;
  method: RequestMethod;
  version?: unknown;
}

/** What we use of Nest's `MiddlewareBuilder` beyond its interface. */
interface Builder extends MiddlewareConsumer {
  build(): { middleware: Type<NestMiddleware>[]; forRoutes: RouteInfo[] }[];
  routeInfoPathExtractor: { extractPathsFrom(route: RouteInfo): string[] };
  getServedRoutes?(): unknown;
}

type ConfigProxy = ReturnType<MiddlewareConsumer['apply']> & { getExcludedRoutes(): RouteInfo[] };

export interface BindingHooks {
  /** Called just before Nest reads the controllers' paths. */
  beforeReadingPaths(): void;
  /** Whether handlers of this controller may share a path. */
  isOurs(controller: Type): boolean;
}

/** Watches where the app mounts its middleware. */
export class BindingWatcher {
  readonly bindings: Binding[] = [];

  constructor(
    private readonly platform: Platform,
    private readonly hooks: BindingHooks,
  ) {}

  /** Sees `app.use('/admin', …)`. */
  watchAdapter(adapter: AbstractHttpAdapter): void {
    shadow(adapter, 'use', (use) => (...args: unknown[]) => {
      const paths = [args[0]].flat(Infinity).filter(isPath);
      const mounts = paths.map((it) =>
        routeMatcher(it, this.platform.dialect, { coversSubpaths: true }),
      );
      if (mounts.length > 0) this.add(`the middleware on "${paths.join('", "')}"`, mounts);
      return use(...args);
    });
  }

  /** Sees what the modules' `configure` methods bind. Returns a function that ends it. */
  watchModules(modules: ModulesContainer): () => void {
    const earlier = this.platform.earlierMounts?.() ?? [];
    for (const mount of earlier) this.add('a middleware or route on the Express app', [mount]);
    const restores = [...modules.values()].map(({ instance }) =>
      shadow(instance ?? {}, 'configure' as never, (configure) => (consumer: Builder) => {
        this.watchConsumer(consumer);
        return configure(consumer);
      }),
    );
    return () => restores.forEach((restore) => restore());
  }

  private watchConsumer(consumer: Builder): void {
    shadow(consumer, 'apply', (apply) => (...middleware: unknown[]) => {
      const proxy = apply(...middleware) as ConfigProxy;
      const exclusions: Exclusion[] = [];
      shadow(proxy, 'exclude', (exclude) => (...routes: unknown[]) => {
        this.hooks.beforeReadingPaths();
        for (const route of routes) {
          exclude(route);
          const added = proxy.getExcludedRoutes().slice(exclusions.length);
          exclusions.push(...added.map((info) => this.toExclusion(info, route)));
        }
        // Nest would read these at the first request, when another app's paths may be on.
        consumer.getServedRoutes?.();
        return proxy;
      });
      shadow(proxy, 'forRoutes', (forRoutes) => (...routes: unknown[]) => {
        this.hooks.beforeReadingPaths();
        const result: unknown = forRoutes(...routes);
        const config = consumer.build().at(-1)!;
        if (routes.some((route) => isClass(route) && this.hooks.isOurs(route))) {
          config.middleware = config.middleware.map(oncePerRequest);
        }
        const names = middleware.flat().map((each) => (each as Function | undefined)?.name);
        const mounts = config.forRoutes.flatMap((route) => this.toMounts(route, consumer));
        this.add(names.filter(Boolean).join(', ') || 'a middleware', mounts, exclusions);
        return result;
      });
      return proxy;
    });
  }

  private toMounts(route: RouteInfo, consumer: Builder): RouteMatcher[] {
    const { dialect, mountsCoverSubpaths, isOrdered } = this.platform;
    const isBare = (route.method as number) === ANY_METHOD_AND_SUBPATH;
    return consumer.routeInfoPathExtractor.extractPathsFrom(route).map((path) =>
      routeMatcher(path, dialect, {
        method: isBare ? undefined : route.method,
        coversSubpaths: isBare && mountsCoverSubpaths,
        mindsTrailingSlash: isOrdered && dialect.trailingSlash === 'strict',
      }),
    );
  }

  private toExclusion({ path, method, version }: RouteInfo, declared: unknown): Exclusion {
    return {
      path,
      matches: routeMatcher(path, this.platform.dialect, { method }),
      isVersioned: version !== undefined,
      controller: isClass(declared) ? declared : undefined,
    };
  }

  private add(name: string, mounts: RouteMatcher[], exclusions: Exclusion[] = []): void {
    this.bindings.push({ name, mounts, exclusions });
  }
}

function isPath(value: unknown): value is string | RegExp {
  return (typeof value === 'string' && value !== '/') || value instanceof RegExp;
}

function isClass(value: unknown): value is Type {
  return typeof value === 'function';
}
