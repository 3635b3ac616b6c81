import { type VersioningOptions, VersioningType } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { toList } from '../../common/collections.js';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, NestVersion } from '../../dispatch/endpoint.js';
import type { NativeRequest } from '../../http/request/live-request.js';
import { assume } from '../../nest/apply-patch.js';
import { privateField } from '../../nest/symbol-fields.js';
import type { PathDialect } from '../../path/path-dialect.js';
import type { Platform, RoutingSetup } from '../platform.js';
import { UnroutedExchange } from './fastify-exchange.js';
import type { Adapter, Hooks, Instance, Reply, Request } from './fastify-types.js';
import { FirstHook } from './first-hook.js';
import { MiddieStack } from './middie-stack.js';
import { RouteRegistrar } from './route-registrar.js';
import { readRouterSettings } from './router-settings.js';

/** Connects the dispatcher to Fastify. `RouteRegistrar` adds the routes. */
export class FastifyPlatform implements Platform {
  readonly isOrdered = false;
  readonly howToIgnoreCase =
    'Give FastifyAdapter the option routerOptions: { caseSensitive: false }';
  readonly hasConstraints = true;
  readonly dialect: PathDialect;
  readonly middleware: MiddieStack;
  private readonly adapter: Adapter;
  private readonly requestPrototype: object;
  private readonly registrar: RouteRegistrar;

  constructor(adapter: AbstractHttpAdapter) {
    this.adapter = adapter as Adapter;
    const instance = adapter.getInstance<Instance>();
    const { dialect, pathOf } = readRouterSettings(this.adapter, instance);
    this.dialect = dialect;

    const hooks = privateField<Hooks>(instance, 'fastify.hooks');
    assume('fastify.hooks', hooks?.onRequest && hooks.onRegister && hooks.onRoute);
    const firstHook = new FirstHook(hooks, pathOf);
    this.registrar = new RouteRegistrar(this.adapter, instance, dialect, pathOf, hooks, firstHook);
    this.middleware = new MiddieStack(adapter, instance, hooks);
    const RequestClass = privateField<Function>(instance, 'fastify.Request');
    assume('fastify.Request', RequestClass);
    this.requestPrototype = RequestClass.prototype as object;
  }

  hostnameOf(request: NativeRequest): string | undefined {
    if (request.raw) return (request as Request).hostname;
    // With `trustProxy`, Fastify reads the socket. A request that was built for `explain()` has no
    // socket.
    if (!('socket' in request)) return undefined;
    return (Object.create(this.requestPrototype, { raw: { value: request } }) as Request).hostname;
  }

  versionTest(
    version: NestVersion,
    options: VersioningOptions,
  ): (request: NativeRequest) => boolean {
    const versions: unknown[] = toList(version);
    return (request) => {
      const raw = request.raw ?? request;
      // Call a custom extractor directly, because the adapter's function would hide the extractor's
      // errors.
      const requested =
        options.type === VersioningType.CUSTOM
          ? options.extractor(raw)
          : this.adapter.versionConstraint.deriveConstraint(raw);
      return toList(requested).some((each) => versions.includes(each));
    };
  }

  register(setup: RoutingSetup): void {
    this.registrar.register(setup);
  }

  hasConflictingOptions(first: Endpoint, other: Endpoint): boolean {
    return this.registrar.hasConflictingOptions(first, other);
  }

  setNotFound(
    notFound: NativeHandler,
    dispatcher: Dispatcher,
    install: (handler: NativeHandler) => unknown,
  ): unknown {
    return install((request: Request, reply: Reply) =>
      dispatcher.dispatchUnrouted(
        new UnroutedExchange(request, reply, this.registrar.context, notFound),
      ),
    );
  }
}
