import type { VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, NestVersion, Next } from '../dispatch/endpoint.js';
import type { Exchange } from '../dispatch/exchange.js';
import { LiveRequest, type NativeRequest } from '../http/request/live-request.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import type { Lookup } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { PathParams } from '../path/adapter-paths.js';
import { paramsOf } from './adapter-routes.js';
import { ConnectBodyParsing } from './connect-body-parsing.js';
import { type ConnectRequest, type Layer, LayerStack } from './layer-stack.js';

/** An exchange on Express or node:http, whose handlers take `(request, response, next)`. */
export class ConnectExchange<Request extends ConnectRequest = ConnectRequest> implements Exchange {
  constructor(
    readonly request: Request,
    readonly response: NativeResponse,
    protected readonly next: Next,
    private readonly pathOf: (request: Request) => string,
  ) {}

  get method(): string {
    return this.request.method;
  }

  get target(): string {
    return this.request.url;
  }

  toMappingRequest(): LiveRequest {
    return new LiveRequest(this.request, this.method, this.pathOf(this.request));
  }

  excludedEndpoints(
    _lookup: Lookup<Endpoint>,
    alreadyRun: Set<Endpoint> | undefined,
  ): ReturnType<Exchange['excludedEndpoints']> {
    return alreadyRun;
  }

  prepareHandler(_match: Match<Endpoint>): NativeHandler | undefined {
    return undefined;
  }

  nextRoutes(): PathParams[] {
    return [];
  }

  passToNextRoute(): unknown {
    return this.next();
  }

  fail(error: unknown): unknown {
    return this.next(error);
  }
}

/** What Express and node:http have in common. */
export abstract class ConnectPlatform<Request extends ConnectRequest> {
  readonly hasConstraints = false;
  readonly middleware: LayerStack;
  protected readonly bodyParsing: ConnectBodyParsing;
  /** The layer after the last route, where the 404 handlers begin. */
  private endOfRoutes: Layer | undefined;

  constructor(
    protected readonly adapter: AbstractHttpAdapter,
    getRouter: () => { stack: Layer[] },
    private readonly pathOf: (request: Request) => string,
  ) {
    this.middleware = new LayerStack(getRouter);
    this.bodyParsing = new ConnectBodyParsing(adapter, this.middleware, pathOf);
  }

  paramsFor(match: Match<Endpoint>): PathParams {
    return paramsOf(match);
  }

  /** The params of each route that is not ours, comes after the layer `start`, and matches a request. */
  protected routesAfter(
    start: Layer | undefined,
    request: Request,
    end: Layer | undefined = this.endOfRoutes,
  ): PathParams[] {
    const { layers } = this.middleware;
    const between = layers.slice(layers.indexOf(start!) + 1, end && layers.indexOf(end));
    const { mounted } = this.middleware.readLayers(between, request.method, this.pathOf(request));
    return mounted.filter(({ isRoute }) => isRoute).map(({ params = {} }) => params);
  }

  hostnameOf(request: NativeRequest): string | undefined {
    return this.adapter.getRequestHostname(request) as string | undefined;
  }

  /** Runs the adapter's own version filter, with a handler and a `next` that only tell which ran. */
  versionTest(
    version: NestVersion,
    options: VersioningOptions,
  ): (request: NativeRequest) => boolean {
    const filter = this.adapter.applyVersionFilter(() => true, version as string, options);
    return (request) => (filter(request, undefined, () => false) as unknown) === true;
  }

  /**
   * Nest's handler may cover only the global prefix, and leave the rest to another app or to a later
   * `use()`. So we answer in its place, or else at the very end if nobody else would.
   */
  setNotFound(
    notFound: NativeHandler,
    dispatcher: Dispatcher,
    set: (handler: NativeHandler) => unknown,
  ): unknown {
    const stack = this.middleware.layers;
    // Within the prefix's mount, the request's own path lacks the prefix.
    const paths = new WeakMap<Request, string>();
    const dispatchUnrouted = (request: Request, response: NativeResponse, next: Next): unknown =>
      dispatcher.dispatchUnrouted(
        new ConnectExchange(request, response, next, () => paths.get(request)!),
      );

    this.adapter.use((request: Request, _response: unknown, next: Next) => {
      paths.set(request, this.pathOf(request));
      next();
    });
    this.endOfRoutes = stack.at(-1);
    const result = set((request: Request, response: NativeResponse, next: Next) =>
      dispatchUnrouted(request, response, (error) =>
        error ? next(error) : notFound(request, response, next),
      ),
    );
    this.adapter.use((request: Request, response: NativeResponse, next: Next) => {
      const later = stack.slice(stack.indexOf(lastResortLayer) + 1);
      const { mounted, isComplete } = this.middleware.readLayers(
        later,
        request.method,
        paths.get(request)!,
      );
      return mounted.length > 0 || !isComplete ? next() : dispatchUnrouted(request, response, next);
    });
    const lastResortLayer = stack.at(-1)!;
    return result;
  }
}
