import { RequestMethod, type Type } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { VERBS } from '../adapters/adapter-routes.js';
import type { NativeHandler, NestRoute, NestVersion } from '../dispatch/endpoint.js';
import { type HandlerReference, handlerNameOf } from '../mapping/mapping.js';
import { KEYS, readMetadata } from '../nest/metadata.js';
import { patchForNow } from '../nest/patches.js';

/** What was known when Nest worked out a route's path. */
interface Origin {
  /** As declared, before the adapter has converted old wildcards. */
  readonly path: string;
  readonly controller: Type | undefined;
}

export interface CollectorOptions {
  /** This app's. Another app may be starting on the same adapter. */
  readonly handlers: ReadonlySet<HandlerReference>;
  /** Whether Nest works out all routes first, and registers them in another order. */
  readonly isSorted: boolean;
  deliver(routes: NestRoute[]): void;
}

/**
 * Holds back the routes that Nest registers. It registers all of them in one synchronous pass, so
 * a microtask queued at the first one delivers them before any `onModuleInit`.
 */
export class RouteCollector {
  /** The one whose methods Nest has read last. It tells apart controllers that share a function. */
  currentController: Type | undefined;
  private routes: NestRoute[] | undefined = [];
  private readonly restores: (() => void)[];
  private readonly versions = new WeakMap<NativeHandler, NestVersion>();
  private readonly origins = new WeakMap<object, Origin>();
  private lastOrigin: Origin | undefined;

  constructor(
    adapter: AbstractHttpAdapter,
    private readonly options: CollectorOptions,
  ) {
    const triggerHook = adapter.getOnRouteTriggered?.bind(adapter);
    const holdAs =
      (verb: string) =>
      (original: Function) =>
      (...args: unknown[]): unknown => {
        const origin = this.origins.get(args[0] as object) ?? this.lastOrigin;
        if (args[0] instanceof String) args[0] = String(args[0]);
        this.lastOrigin = undefined;
        return this.hold(verb, args, origin, triggerHook?.())
          ? adapter.getInstance()
          : original(...args);
      };
    this.restores = [
      ...VERBS.map((verb) => patchForNow('adapter.<verb>', adapter, holdAs(verb), verb)),
      patchForNow(
        'adapter.applyVersionFilter',
        adapter,
        (original) => (handler, version: NestVersion, versioning) => {
          const filtered = original(handler, version, versioning) as NativeHandler;
          this.versions.set(filtered, version);
          return filtered;
        },
      ),
      patchForNow('adapter.normalizePath', adapter, (original) => (path: string) => {
        this.lastOrigin = { path, controller: this.currentController };
        if (!options.isSorted) return original(path);
        // A string object sorts as the string does, and can still be told from an equal one.
        const boxed = Object(original(path)) as object;
        this.origins.set(boxed, this.lastOrigin);
        return boxed;
      }),
      patchForNow('adapter.getOnRouteTriggered', adapter, () => () => undefined),
    ];
  }

  /** Delivers once, even if nothing has come. */
  flush(): void {
    const { routes } = this;
    if (!routes) return;
    this.routes = undefined;
    for (const restore of this.restores) restore();
    this.options.deliver(routes);
  }

  private hold(
    verb: string,
    args: unknown[],
    origin: Origin | undefined,
    onTriggered: Function | undefined,
  ): boolean {
    const [path, handler] = args as [string, NativeHandler];
    if (!this.routes || args.length !== 2 || typeof handler !== 'function') return false;
    const served = readMetadata<HandlerReference[]>(KEYS.handlers, handler);
    const reference =
      served?.length === 1 ? served[0] : served?.find((it) => it.controller === origin?.controller);
    if (reference ? !this.options.handlers.has(reference) : this.routes.length === 0) return false;
    if (this.routes.length === 0) queueMicrotask(() => this.flush());
    // As the newer releases of Nest do.
    if (reference && !handler.name.includes('.'))
      Object.defineProperty(handler, 'name', { value: handlerNameOf(reference) });

    const handlerAt = !onTriggered
      ? () => handler
      : announcing(handler, (at) =>
          onTriggered(
            RequestMethod[verb.toUpperCase() as 'GET'],
            at === path ? (origin?.path ?? at) : at,
          ),
        );
    this.routes.push({
      verb,
      path,
      reference,
      version: this.versions.get(handler),
      handler,
      handlerAt,
    });
    return true;
  }
}

function announcing(
  handler: NativeHandler,
  announce: (path: string) => unknown,
): NestRoute['handlerAt'] {
  return (path) => {
    const wrapper: NativeHandler = (request, response, next) => {
      announce(path);
      return handler(request, response, next);
    };
    Object.defineProperty(wrapper, 'name', { value: handler.name });
    // Fastify's adapter reads the route's options from the function and its metadata.
    return Object.setPrototypeOf(wrapper, handler) as NativeHandler;
  };
}
