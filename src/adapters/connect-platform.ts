import type { VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, NestVersion, Next } from '../dispatch/endpoint.js';
import type { Exchange } from '../dispatch/exchange.js';
import { LiveRequest, type NativeRequest } from '../http/request/live-request.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import type { Lookup } from '../mapping/lookup-result.js';
import type { Match } from '../mapping/match-result.js';
import type { PathParams } from '../path/adapter-paths.js';
import { paramsOf } from './adapter-routes.js';
import { ConnectBodyParsing } from './connect-body-parsing.js';
import { LayerStack, type MountedApp } from './layer-stack.js';
import type { ConnectRequest, Layer } from './router-layers.js';

/**
 * One request and its response on Express or node:http. Both use Connect-style handlers, which have
 * the parameters `(request, response, next)`.
 */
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

/**
 * The code that the Express and node:http platforms share. Both adapters run a stack of
 * Connect-style `(request, response, next)` functions, whose entries are called layers.
 */
export abstract class ConnectPlatform<Request extends ConnectRequest> {
  readonly hasConstraints = false;
  readonly middleware: LayerStack;
  protected readonly bodyParsing: ConnectBodyParsing;
  /** The layer after the last route, where the 404 handlers begin. */
  private firstLayerAfterRoutes: Layer | undefined;

  constructor(
    protected readonly adapter: AbstractHttpAdapter,
    getRouter: () => { stack: Layer[] },
    private readonly pathOf: (request: Request) => string,
  ) {
    this.middleware = new LayerStack(getRouter, adapter.getInstance<MountedApp>());
    this.bodyParsing = new ConnectBodyParsing(adapter, this.middleware, pathOf);
  }

  paramsFor(match: Match<Endpoint>): PathParams {
    return paramsOf(match);
  }

  /**
   * Finds the routes between the layers `start` and `end` that match the request, and returns their
   * params. Routes that the module manages are left out.
   */
  protected routesAfter(
    start: Layer | undefined,
    request: Request,
    end: Layer | undefined = this.firstLayerAfterRoutes,
  ): PathParams[] {
    const { layers } = this.middleware;
    const between = layers.slice(layers.indexOf(start!) + 1, end && layers.indexOf(end));
    const { mounted } = this.middleware.readLayers(between, request.method, this.pathOf(request));
    return mounted.filter(({ isRoute }) => isRoute).map(({ params = {} }) => params);
  }

  hostnameOf(request: NativeRequest): string | undefined {
    return this.adapter.getRequestHostname(request) as string | undefined;
  }

  /**
   * Returns a function that tells whether a request matches a Nest `@Version()`. It runs the
   * adapter's version filter with a dummy handler that returns true, and a dummy `next` that
   * returns false.
   */
  versionTest(
    version: NestVersion,
    options: VersioningOptions,
  ): (request: NativeRequest) => boolean {
    const filter = this.adapter.applyVersionFilter(() => true, version as string, options);
    return (request) => (filter(request, undefined, () => false) as unknown) === true;
  }

  /**
   * Wraps Nest's 404 handler, so that the dispatcher can first send a 405 or respond to OPTIONS.
   *
   * Nest's 404 handler may cover only the global prefix, such as `/api`. For other paths, this adds
   * a last middleware that calls the dispatcher, unless a later `use()` or another app could still
   * handle the request.
   */
  setNotFound(
    notFound: NativeHandler,
    dispatcher: Dispatcher,
    install: (handler: NativeHandler) => unknown,
  ): unknown {
    const stack = this.middleware.layers;
    // Store the full path, because the adapter removes the global prefix inside Nest's 404 handler.
    const fullPaths = new WeakMap<Request, string>();
    const dispatchUnrouted = (request: Request, response: NativeResponse, next: Next): unknown =>
      dispatcher.dispatchUnrouted(
        new ConnectExchange(request, response, next, () => fullPaths.get(request)!),
      );

    this.adapter.use((request: Request, _response: unknown, next: Next) => {
      fullPaths.set(request, this.pathOf(request));
      next();
    });
    this.firstLayerAfterRoutes = stack.at(-1);
    const result = install((request: Request, response: NativeResponse, next: Next) =>
      dispatchUnrouted(request, response, (error) =>
        error ? next(error) : notFound(request, response, next),
      ),
    );
    this.adapter.use((request: Request, response: NativeResponse, next: Next) => {
      const later = stack.slice(stack.indexOf(lastResortLayer) + 1);
      const { mounted, isComplete } = this.middleware.readLayers(
        later,
        request.method,
        fullPaths.get(request)!,
      );
      return mounted.length > 0 || !isComplete ? next() : dispatchUnrouted(request, response, next);
    });
    const lastResortLayer = stack.at(-1)!;
    return result;
  }
}
