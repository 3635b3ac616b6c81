import { RequestMethod, type Type } from '@nestjs/common';
import type { AbstractHttpAdapter, ModulesContainer } from '@nestjs/core';
import { VERBS } from '../adapters/adapter-routes.js';
import { unique } from '../common/collections.js';
import type { NativeHandler, NestRoute, NestVersion } from '../dispatch/endpoint.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import { KEYS, readMetadata } from '../nest/metadata.js';
import { patchTemporarily } from '../nest/apply-patch.js';
import { type MetadataEntry, withTemporaryMetadata } from '../nest/temporary-metadata.js';

/** The declared path and the controller of a route, recorded when Nest normalises the path. */
interface RouteOrigin {
  /** The path as declared, before the adapter has converted old wildcard syntax. */
  readonly path: string;
  readonly controller: Type | undefined;
}

/** The fields of Nest's `InstanceWrapper` that the collector uses. */
interface ControllerWrapper {
  readonly metatype: Type;
  readonly instance: Record<string, unknown> | undefined;
}

export interface CollectorOptions {
  readonly modules: ModulesContainer;
  /** The handler methods of this app. Another app may be starting on the same adapter. */
  readonly methodsByController: ReadonlyMap<Type, readonly HandlerMethod[]>;
  /**
   * True under Nest's `specificity` route resolution, which sorts all routes before registering
   * them.
   */
  readonly isSorted: boolean;
  /** The metadata that Nest must see while it builds the routes of a controller. */
  metadataFor(controller: Type): readonly MetadataEntry[];
  /** Called once, with all collected routes. */
  deliver(routes: NestRoute[]): void;
}

/**
 * Intercepts the routes that Nest registers, so that they do not reach the HTTP adapter yet. Nest
 * registers all routes in one synchronous pass. So a microtask that is queued at the first route
 * can deliver all routes before any `onModuleInit`.
 */
export class RouteCollector {
  /**
   * The controller that Nest is reading. It tells apart controllers that inherit the same function.
   */
  private currentController: Type | undefined;
  /**
   * The controller methods that `markMethod` has marked, each with the handlers that it implements.
   */
  private readonly handlersByMarkedMethod = new Map<object, HandlerReference[]>();
  /** The routes collected so far. It is `undefined` after `flush()`. */
  private routes: NestRoute[] | undefined = [];
  private readonly appHandlers: ReadonlySet<HandlerReference>;
  private readonly restoreFunctions: (() => void)[];
  private readonly versionsByHandler = new WeakMap<NativeHandler, NestVersion>();
  private readonly originsByPath = new WeakMap<object, RouteOrigin>();
  private lastOrigin: RouteOrigin | undefined;

  constructor(
    adapter: AbstractHttpAdapter,
    private readonly options: CollectorOptions,
  ) {
    const methods = [...options.methodsByController.values()].flat();
    this.appHandlers = new Set(methods.map(({ handler }) => handler));
    const triggerHook = adapter.getOnRouteTriggered?.bind(adapter);
    const interceptVerb =
      (verb: string) =>
      (original: Function) =>
      (...args: unknown[]): unknown => {
        const origin = this.originsByPath.get(args[0] as object) ?? this.lastOrigin;
        if (args[0] instanceof String) args[0] = String(args[0]);
        this.lastOrigin = undefined;
        return this.collectRoute(verb, args, origin, triggerHook?.())
          ? adapter.getInstance()
          : original(...args);
      };
    this.restoreFunctions = [
      ...VERBS.map((verb) =>
        patchTemporarily('adapter.<verb>', adapter, interceptVerb(verb), verb),
      ),
      patchTemporarily(
        'adapter.applyVersionFilter',
        adapter,
        (original) => (handler, version: NestVersion, versioning) => {
          const filtered = original(handler, version, versioning) as NativeHandler;
          this.versionsByHandler.set(filtered, version);
          return filtered;
        },
      ),
      patchTemporarily('adapter.normalizePath', adapter, (original) => (path: string) => {
        this.lastOrigin = { path, controller: this.currentController };
        if (!options.isSorted) return original(path);
        // Return the path as a `String` object. Nest sorts it like a string, and after the sort it
        // is still a unique key into `originsByPath`.
        const boxed = Object(original(path)) as object;
        this.originsByPath.set(boxed, this.lastOrigin);
        return boxed;
      }),
      patchTemporarily('adapter.getOnRouteTriggered', adapter, () => () => undefined),
      ...[...options.modules.values()].map(({ controllers }) =>
        patchTemporarily('controllers.forEach', controllers, (forEach) => (visit: Function) => {
          forEach((wrapper: ControllerWrapper, ...rest: unknown[]) =>
            this.readControllerWithMetadata(wrapper, () => visit(wrapper, ...rest)),
          );
        }),
      ),
    ];
  }

  /**
   * Removes the patches and delivers the routes, even if there are none. Later calls do nothing.
   */
  flush(): void {
    const { routes } = this;
    if (!routes) return;
    this.routes = undefined;
    for (const restore of this.restoreFunctions) restore();
    for (const target of this.handlersByMarkedMethod.keys())
      Reflect.deleteMetadata(KEYS.handlers, target);
    this.options.deliver(routes);
  }

  /** Runs `read`, in which Nest builds one controller's routes, with temporary route metadata. */
  private readControllerWithMetadata(
    { metatype, instance }: ControllerWrapper,
    read: () => unknown,
  ): void {
    this.currentController = metatype;
    for (const { handler } of this.options.methodsByController.get(metatype) ?? []) {
      this.markMethod(functionOf(handler), handler);
      // Also mark the instance's method. Nest runs that one, and a constructor or test may replace
      // it.
      this.markMethod(instance?.[handler.method], handler);
    }
    withTemporaryMetadata(this.options.metadataFor(metatype), read);
  }

  /**
   * Stores the handler in the method's metadata. Nest copies that metadata to the route function,
   * where `collectRoute` reads it.
   */
  private markMethod(method: unknown, handler: HandlerReference): void {
    if (typeof method !== 'function') return;
    const handlers = unique([...(this.handlersByMarkedMethod.get(method) ?? []), handler]);
    this.handlersByMarkedMethod.set(method, handlers);
    Reflect.defineMetadata(KEYS.handlers, handlers, method);
  }

  /**
   * Records one route. Returns `false` if the call is not a route of this app, and must go to the
   * adapter.
   */
  private collectRoute(
    verb: string,
    args: unknown[],
    origin: RouteOrigin | undefined,
    onTriggered: Function | undefined,
  ): boolean {
    const [path, handler] = args as [string, NativeHandler];
    if (!this.routes || args.length !== 2 || typeof handler !== 'function') return false;
    const candidates = readMetadata<HandlerReference[]>(KEYS.handlers, handler);
    const reference =
      candidates?.length === 1
        ? candidates[0]
        : candidates?.find((candidate) => candidate.controller === origin?.controller);
    if (reference ? !this.appHandlers.has(reference) : this.routes.length === 0) return false;
    if (this.routes.length === 0) queueMicrotask(() => this.flush());
    // Name the function `Controller.method`, as newer releases of Nest do.
    if (reference && !handler.name.includes('.'))
      Object.defineProperty(handler, 'name', { value: handlerNameOf(reference) });

    const handlerAt = !onTriggered
      ? () => handler
      : withTriggerHook(handler, (at) =>
          onTriggered(
            RequestMethod[verb.toUpperCase() as 'GET'],
            at === path ? (origin?.path ?? at) : at,
          ),
        );
    this.routes.push({
      verb,
      path,
      reference,
      version: this.versionsByHandler.get(handler),
      handler,
      handlerAt,
    });
    return true;
  }
}

/**
 * For a given path, wraps the handler so that the adapter's `onRouteTriggered` hook is called
 * first.
 */
function withTriggerHook(
  handler: NativeHandler,
  onTriggered: (path: string) => unknown,
): NestRoute['handlerAt'] {
  return (path) => {
    const wrapper: NativeHandler = (request, response, next) => {
      onTriggered(path);
      return handler(request, response, next);
    };
    Object.defineProperty(wrapper, 'name', { value: handler.name });
    // Fastify's adapter reads the route's options from the function and its metadata.
    return Object.setPrototypeOf(wrapper, handler) as NativeHandler;
  };
}
