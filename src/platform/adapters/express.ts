import type { AbstractHttpAdapter } from '@nestjs/core';
import { unique } from '../../common/collections.js';
import type { Lookup } from '../../mapping/mapping-table.js';
import type { Match } from '../../mapping/resolution.js';
import type { PathDialect } from '../../path/dialect.js';
import type { Dispatcher, Next, Visit } from '../dispatcher.js';
import type { NativeResponse } from '../http/response-headers.js';
import type { Platform, Registration } from '../platform.js';
import type { Endpoint } from '../registration/endpoint.js';
import { nativePaths } from '../registration/native-paths.js';
import { ConnectPlatform, type ConnectRequest, ConnectVisit } from './connect.js';
import { Listing } from './express-listing.js';
import { stopShapeChurn } from './express-shapes.js';

const ENTER = Symbol('request-mapping.enter');

type Request = ConnectRequest & { path: string; [ENTER]?: (next: Next) => unknown };

interface Layer {
  route?: { methods: Record<string, boolean> };
  match(path: string): unknown;
}

interface Router {
  stack: Layer[];
  caseSensitive?: boolean;
  strict?: boolean;
  route(path: string): Record<string, (handler: Function) => unknown>;
  handle(request: Request, response: NativeResponse, done: Next): void;
}

/** A run is a stretch of endpoints with no one else's route between them. */
interface Place {
  readonly run: number;
  router?: Router;
}

/** The path that Express itself matches routes and middleware against. */
const pathOf = (request: Request): string => request.path ?? '';

/**
 * Express tries its routes one by one. Here a middleware in front of them lets the index pick the
 * one to try, and Express does the final match on that one alone, in a router of its own.
 */
export class ExpressPlatform extends ConnectPlatform<Request> implements Platform {
  readonly isOrdered = true;
  readonly dialect: PathDialect;
  private readonly router: Router;
  private readonly places = new Map<Endpoint, Place>();

  constructor(adapter: AbstractHttpAdapter) {
    super(adapter, pathOf);
    this.router = adapter.getInstance<{ router: Router }>().router;
    this.dialect = {
      caseSensitive: !!this.router.caseSensitive,
      trailingSlash: this.router.strict ? 'strict' : 'optional',
      decodes: false,
      collapsesSlashes: false,
      maxParamLength: Infinity,
      syntax: 'path-to-regexp',
    };
  }

  earlierMounts(): ((path: string, method: string) => boolean)[] {
    // A layer that takes "/" and an arbitrary path takes every spelling alike.
    const isLimited = (layer: Layer): boolean => !layer.match('/') || !layer.match('/\0/\0');
    return this.router.stack.filter(isLimited).map((layer) => (path, method) => {
      const { methods = { _all: true } } = layer.route ?? {};
      const takesMethod =
        methods._all || methods[method.toLowerCase()] || (method === 'HEAD' && methods.get);
      return !!takesMethod && !!layer.match(path);
    });
  }

  register(registrations: readonly Registration[], dispatcher: Dispatcher): void {
    let run = 0;
    registrations.forEach((registration, at) => {
      if (registration.kind !== 'endpoint') return this.registerWithAdapter(registration);
      if (registrations[at - 1]?.kind !== 'endpoint') this.addEntrance(++run, dispatcher);
      const { endpoint } = registration;
      this.places.set(endpoint, { run });
      for (const path of this.pathsOf(endpoint))
        this.router.stack.push(new Listing(path, endpoint.arrival));
    });
  }

  runOf(endpoint: Endpoint): number {
    return this.places.get(endpoint)!.run;
  }

  /** Made at the endpoint's first request. It inherits the app's settings and `app.param()` callbacks. */
  routerOf(endpoint: Endpoint): Router {
    const place = this.places.get(endpoint)!;
    if (place.router) return place.router;
    const router = Object.create(this.router, { stack: { value: [] } }) as Router;
    const handler = (request: Request, _response: unknown, next: Next): unknown =>
      request[ENTER]!(next);
    Object.defineProperty(handler, 'name', { value: endpoint.arrival.handler.name });
    for (const path of this.pathsOf(endpoint)) router.route(path)[endpoint.arrival.verb]!(handler);
    return (place.router = router);
  }

  private addEntrance(run: number, dispatcher: Dispatcher): void {
    const requestMapping = (request: Request, response: NativeResponse, next: Next): unknown =>
      dispatcher.dispatch(new ExpressVisit(request, response, next, this, run));
    this.adapter.use(requestMapping);
  }

  private pathsOf({ isPlain, arrival, forms }: Endpoint): string[] {
    if (isPlain) return [arrival.path];
    if (forms.length === 1) return nativePaths(forms[0]!.pattern, this.dialect);
    return unique(forms.flatMap(({ pattern }) => nativePaths(pattern, this.dialect)));
  }
}

class ExpressVisit extends ConnectVisit<Request> {
  constructor(
    request: Request,
    response: NativeResponse,
    next: Next,
    private readonly platform: ExpressPlatform,
    private readonly run: number,
  ) {
    super(request, response, next, pathOf);
  }

  override skipping(
    { shortlist }: Lookup<Endpoint>,
    passed: Set<Endpoint> | undefined,
  ): ReturnType<Visit['skipping']> {
    const earlier = passedEarlier.get(this.request);
    const skipped = passed ? new Set([...(earlier ?? []), ...passed]) : earlier;
    if (passed) passedEarlier.set(this.request, skipped!);
    const isDue = shortlist.candidates.some(
      ({ mapping }) => this.platform.runOf(mapping) <= this.run && !skipped?.has(mapping),
    );
    return isDue ? skipped : null;
  }

  override enter(match: Match<Endpoint>, run: (next: Next) => unknown, onward: Next): unknown {
    const { request, response, platform } = this;
    const { mapping, form, path } = match;
    // Other people's routes that were declared before the winner come first.
    if (platform.runOf(mapping) > this.run) return this.passOn();
    stopShapeChurn(request);
    stopShapeChurn(response);
    request[ENTER] = (next) => {
      if (!mapping.isPlain) request.params = form.variablesIn(path);
      // Leaving the router keeps a second layer of this endpoint from running it again.
      return run((error) => next(!error || error === 'route' ? 'router' : error));
    };
    return platform.routerOf(mapping).handle(request, response, onward);
  }
}

/** The handlers that have called `next()`, for the entrances of later runs. */
const passedEarlier = new WeakMap<object, Set<Endpoint>>();
