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

/** What was known when Nest worked out a route's path. */
interface Origin {
  /** As declared, before the adapter has converted old wildcards. */
  readonly path: string;
  readonly controller: Type | undefined;
}

/** What we use of Nest's `InstanceWrapper` for a controller. */
interface ControllerWrapper {
  readonly metatype: Type;
  readonly instance: Record<string, unknown> | undefined;
}

export interface CollectorOptions {
  readonly modules: ModulesContainer;
  /** The handler methods of this app. Another app may be starting on the same adapter. */
  readonly methodsByController: ReadonlyMap<Type, readonly HandlerMethod[]>;
  /** Whether Nest works out all routes first, and registers them in another order. */
  readonly isSorted: boolean;
  /** The metadata that Nest must see while it builds the routes of a controller. */
  metadataFor(controller: Type): readonly MetadataEntry[];
  deliver(routes: NestRoute[]): void;
}

/**
 * Holds back the routes that Nest registers. It registers all of them in one synchronous pass, so
 * a microtask queued at the first one delivers them before any `onModuleInit`.
 */
export class RouteCollector {
  /** The controller that Nest is reading. It tells apart controllers that inherit the same function. */
  private currentController: Type | undefined;
  /** The functions that carry `KEYS.handlers`, with the handlers that each one implements. */
  private readonly marked = new Map<object, HandlerReference[]>();
  private routes: NestRoute[] | undefined = [];
  private readonly handlers: ReadonlySet<HandlerReference>;
  private readonly restores: (() => void)[];
  private readonly versions = new WeakMap<NativeHandler, NestVersion>();
  private readonly origins = new WeakMap<object, Origin>();
  private lastOrigin: Origin | undefined;

  constructor(
    adapter: AbstractHttpAdapter,
    private readonly options: CollectorOptions,
  ) {
    const methods = [...options.methodsByController.values()].flat();
    this.handlers = new Set(methods.map(({ handler }) => handler));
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
      ...VERBS.map((verb) => patchTemporarily('adapter.<verb>', adapter, holdAs(verb), verb)),
      patchTemporarily(
        'adapter.applyVersionFilter',
        adapter,
        (original) => (handler, version: NestVersion, versioning) => {
          const filtered = original(handler, version, versioning) as NativeHandler;
          this.versions.set(filtered, version);
          return filtered;
        },
      ),
      patchTemporarily('adapter.normalizePath', adapter, (original) => (path: string) => {
        this.lastOrigin = { path, controller: this.currentController };
        if (!options.isSorted) return original(path);
        // A string object sorts as the string does, and can still be told from an equal one.
        const boxed = Object(original(path)) as object;
        this.origins.set(boxed, this.lastOrigin);
        return boxed;
      }),
      patchTemporarily('adapter.getOnRouteTriggered', adapter, () => () => undefined),
      ...[...options.modules.values()].map(({ controllers }) =>
        patchTemporarily('controllers.forEach', controllers, (forEach) => (visit: Function) => {
          forEach((wrapper: ControllerWrapper, ...rest: unknown[]) =>
            this.whileNestReads(wrapper, () => visit(wrapper, ...rest)),
          );
        }),
      ),
    ];
  }

  /** Delivers once, even if nothing has come. */
  flush(): void {
    const { routes } = this;
    if (!routes) return;
    this.routes = undefined;
    for (const restore of this.restores) restore();
    for (const target of this.marked.keys()) Reflect.deleteMetadata(KEYS.handlers, target);
    this.options.deliver(routes);
  }

  private whileNestReads({ metatype, instance }: ControllerWrapper, read: () => unknown): void {
    this.currentController = metatype;
    for (const { handler } of this.options.methodsByController.get(metatype) ?? []) {
      this.mark(functionOf(handler), handler);
      // Nest runs the method of the instance, which a constructor or a test may have replaced.
      this.mark(instance?.[handler.method], handler);
    }
    withTemporaryMetadata(this.options.metadataFor(metatype), read);
  }

  /** Nest copies a method's metadata to the function that it registers, so `hold` can recognise it. */
  private mark(method: unknown, handler: HandlerReference): void {
    if (typeof method !== 'function') return;
    const handlers = unique([...(this.marked.get(method) ?? []), handler]);
    this.marked.set(method, handlers);
    Reflect.defineMetadata(KEYS.handlers, handlers, method);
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
    if (reference ? !this.handlers.has(reference) : this.routes.length === 0) return false;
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
