import { isDeepStrictEqual } from 'node:util';
import type { LoggerService } from '@nestjs/common';
import {
  getOrCreate,
  isFirstTime,
  type OneOrMany,
  ownField,
  toList,
  unique,
} from '../../common/collections.js';
import type { Endpoint, NativeHandler, Next } from '../../dispatch/endpoint.js';
import { canonicalVariantOf, handlerNameOf } from '../../mapping/mapping.js';
import { assume } from '../../nest/apply-patch.js';
import { symbolOf } from '../../nest/symbol-fields.js';
import type { PathVariant } from '../../path/path-variant.js';
import type { Instance, Reply, Request } from './fastify-types.js';
import type { FastifyRoute, RouteDefinition, RouteDefinitions } from './route-definitions.js';

/** Route hooks that we can still run just before the handler. */
const REQUEST_HOOKS = ['onRequest', 'preValidation', 'preHandler'];
/** Route hooks that run after the handler. We can still exchange these for another route's. */
const RESPONSE_HOOKS = ['preSerialization', 'onSend', 'onResponse', 'onError'];
const OTHER_HOOKS = ['preParsing', ...RESPONSE_HOOKS, 'onTimeout', 'onRequestAbort'];
/** Options that differ between routes without changing how a request is treated. */
const IDENTITY_OPTIONS = [
  'method',
  'url',
  'path',
  'routePath',
  'prefix',
  'handler',
  'constraints',
  'exposeHeadRoute',
];

/** The options of a route, as Fastify gives them to `onRoute` hooks. */
export type FinalOptions = Record<string, unknown>;

/**
 * Plugins protect a route by changing its options in an `onRoute` hook. A handler can get a request
 * through another route than its canonical one: through `/admin.json`, or through `/u/public` when
 * that handler's condition fails. This class knows what each route had after those hooks, and so
 * what such a request has missed.
 */
export class PluginAdditions {
  private readonly options = new Map<FastifyRoute, FinalOptions>();
  /** A route's handler as the plugins have wrapped it, if they have. */
  private readonly wrappers = new Map<FastifyRoute, NativeHandler>();
  private readonly routesByDefinition = new Map<RouteDefinition, FastifyRoute[]>();
  /** What a route's own handler is to call, for a request that we have sent through its wrapper. */
  private readonly continuations = new WeakMap<Request, () => unknown>();
  private readonly logged = new Set<string>();

  constructor(
    private readonly instance: Instance,
    private readonly definitions: RouteDefinitions,
    routes: readonly FastifyRoute[],
  ) {
    for (const route of routes) {
      for (const each of route.definitions)
        getOrCreate(this.routesByDefinition, each, () => []).push(route);
    }
  }

  /** The routes of the canonical URLs of all that `route` matches. Usually that is `route` alone. */
  canonicalRoutesOf(route: FastifyRoute): FastifyRoute[] {
    return unique(
      route.definitions.flatMap(({ endpoint, variants }) =>
        variants.map((variant) => this.canonicalRouteOf(endpoint, variant, route)),
      ),
    );
  }

  /** Called from the last `onRoute` hook. Canonical routes must be recorded first. */
  record(route: FastifyRoute, options: FinalOptions, ownHandler: NativeHandler): void {
    const [canonical, ...others] = this.canonicalRoutesOf(route);
    const shared = others.length === 0 && canonical !== route && this.options.get(canonical!);
    // Using the very same functions also shares their state, such as the counter of a rate limit.
    for (const name of shared ? [...REQUEST_HOOKS, ...OTHER_HOOKS] : []) {
      const theirs = hooksIn(shared as FinalOptions, [name]);
      const extra = hooksIn(options, [name]).filter((hook) => !hasLookAlike(theirs, hook));
      if (theirs.length > 0) options[name] = [...theirs, ...extra];
    }
    if (shared) {
      Object.assign(options, Object.fromEntries(settingEntriesOf(shared)));
      // `catchUp` runs the canonical route's wrapper, and one is enough.
      if (this.wrappers.has(canonical!)) options.handler = ownHandler;
    }
    // Fastify derives a HEAD route from a GET route, and calls the hooks again for it.
    if (this.options.has(route)) return;
    this.options.set(route, { ...options });
    if (options.handler !== ownHandler) this.wrappers.set(route, options.handler as NativeHandler);
  }

  /** Whether `route` has a rate limit of its own, which requests through `other` do not count towards. */
  hasUnsharedRateLimit(route: FastifyRoute, other: FastifyRoute): boolean {
    const hasOwnLimit = !!ownField(this.options.get(route)?.config, 'rateLimit');
    return hasOwnLimit && this.missingHooks(other, route).length > 0;
  }

  /** The route through which the handler gets its canonical URL, for a request that came through `current`. */
  canonicalRouteOf(endpoint: Endpoint, variant: PathVariant, current: FastifyRoute): FastifyRoute {
    const canonical = canonicalVariantOf(endpoint, variant);
    const routes = this.definitions
      .get(endpoint)!
      .filter(({ variants }) => variants.includes(canonical))
      .flatMap((each) => this.routesByDefinition.get(each) ?? []);
    const withMethod = (method: string): FastifyRoute[] =>
      routes.filter((it) => it.method === method);
    const fitting = [withMethod(current.method), withMethod('GET'), routes].find(
      (it) => it.length > 0,
    ) ?? [current];
    return fitting.includes(current) ? current : fitting.at(-1)!;
  }

  /** Whether a request that came through `current` can be given all that `wanted` has, and has had nothing else. */
  canApplyMissedHooks(
    current: FastifyRoute,
    wanted: FastifyRoute,
    isSameHandler: boolean,
  ): boolean {
    const [had, needed] = [this.options.get(current), this.options.get(wanted)];
    if (!had || !needed || had === needed) return true;
    const includes = (a: FinalOptions, b: FinalOptions, names: string[]): boolean =>
      names.every((name) =>
        hooksIn(b, [name]).every((hook) => hasLookAlike(hooksIn(a, [name]), hook)),
      );
    return (
      isDeepStrictEqual(settingsIn(had), settingsIn(needed)) &&
      includes(had, needed, OTHER_HOOKS) &&
      // Another route's hook may have granted something, for example by marking the request as public.
      (isSameHandler || includes(needed, had, [...REQUEST_HOOKS, ...OTHER_HOOKS]))
    );
  }

  /** Puts the hooks and the wrapper that only `wanted` has in front of the handler. */
  withMissedHooks(
    current: FastifyRoute,
    wanted: FastifyRoute,
    handler: NativeHandler,
  ): NativeHandler {
    const hooks = this.missingHooks(current, wanted);
    const wrapper = current === wanted ? undefined : this.wrappers.get(wanted);
    const hasOwn = (name: string): boolean => this.missingHooks(current, wanted, [name]).length > 0;
    if (hooks.length === 0 && !wrapper && !OTHER_HOOKS.some(hasOwn)) return handler;
    return (request: Request, reply: Reply, next: Next): void => {
      const run = async (): Promise<void> => {
        this.exchangeHooks(RESPONSE_HOOKS.filter(hasOwn), current, wanted, request);
        // A body has been read by now, so a preParsing hook can run again only if there is none.
        const parsingHooks =
          request.body === undefined ? this.missingHooks(current, wanted, ['preParsing']) : [];
        for (const hook of parsingHooks) {
          await callHook(hook, this.instance, request, reply, request.raw);
          if (reply.sent) return;
        }
        for (const hook of hooks) {
          await callHook(hook, this.instance, request, reply);
          if (reply.sent) return;
        }
        if (!wrapper) {
          await handler(request, reply, next);
          return;
        }
        this.continuations.set(request, () => handler(request, reply, next));
        const result: unknown = await wrapper.call(this.instance, request, reply);
        if (result !== undefined && !reply.sent) reply.send(result);
      };
      run().catch((error: unknown) => next(error || new Error('A route hook has failed.')));
    };
  }

  /** For a route's own handler: what to call in place of the dispatcher, if `catchUp` has sent the request. */
  takeContinuation(request: Request): (() => unknown) | undefined {
    const continuation = this.wrappers.size > 0 ? this.continuations.get(request) : undefined;
    if (continuation) this.continuations.delete(request);
    return continuation;
  }

  /** For a URL variant that `canCatchUp` has rejected. */
  logRejectedVariant({ handler }: Endpoint, logger: LoggerService): void {
    const name = handlerNameOf(handler);
    if (!isFirstTime(this.logged, name)) return;
    logger.warn(
      `${name}: a URL variant got a 404, because an onRoute hook has given its Fastify route other options than the route of the canonical URL. To serve it, list the extensions in pathMatching.suffixes.`,
    );
  }

  private missingHooks(
    current: FastifyRoute,
    wanted: FastifyRoute,
    names: readonly string[] = REQUEST_HOOKS,
  ): Function[] {
    const had = hooksIn(this.options.get(current) ?? {}, names);
    return hooksIn(this.options.get(wanted) ?? {}, names).filter((it) => !had.includes(it));
  }

  /** Gives one request a route context in which the hooks of `wanted` replace those of `current`. */
  private exchangeHooks(
    names: readonly string[],
    current: FastifyRoute,
    wanted: FastifyRoute,
    request: Request,
  ): void {
    if (names.length === 0) return;
    const key = symbolOf(request, 'fastify.context');
    assume('fastify.context', key);
    const context = Object.create(Reflect.get(request, key) as object) as Record<
      string,
      Function[] | null
    >;
    for (const name of names) {
      const [had, needed] = [current, wanted].map((route) =>
        hooksIn(this.options.get(route)!, [name]),
      ) as [Function[], Function[]];
      // The hooks of the instance come first. A HEAD route has one more hook of Fastify's at the end.
      const all = context[name] ?? [];
      const end = all.length - Number(all.at(-1)?.name.includes('headRouteOnSendHandler') ?? false);
      context[name] = all.toSpliced(
        end - had.length,
        had.length,
        ...needed.map((hook) => hook.bind(this.instance) as Function),
      );
    }
    Reflect.set(request, key, context);
  }
}

function hooksIn(options: FinalOptions, names: readonly string[]): Function[] {
  return names.flatMap((name) => toList(options[name] as OneOrMany<Function> | undefined));
}

/** Many plugins make a new function for each route, from the same code. */
function hasLookAlike(hooks: readonly Function[], hook: Function): boolean {
  return hooks.some((each) => each === hook || String(each) === String(hook));
}

function settingEntriesOf(options: FinalOptions): [name: string, value: unknown][] {
  const ignored = [...IDENTITY_OPTIONS, ...REQUEST_HOOKS, ...OTHER_HOOKS];
  return Object.entries(options).filter(
    ([name, value]) => !ignored.includes(name) && value !== undefined,
  );
}

function settingsIn(options: FinalOptions): object {
  const comparable = (value: unknown): unknown =>
    typeof value === 'function' ? String(value) : value;
  return Object.fromEntries(
    settingEntriesOf(options).map(([name, value]) => [name, comparable(value)]),
  );
}

/** A hook either calls `done` or returns a promise. One that responds does not call `done`. */
function callHook(
  hook: Function,
  instance: Instance,
  request: Request,
  reply: Reply,
  ...payload: unknown[]
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const done = (error?: Error): void => (error ? reject(error) : resolve(undefined));
    const result = hook.call(instance, request, reply, ...payload, done) as
      Promise<unknown> | undefined;
    if (typeof result?.then === 'function') result.then(resolve, reject);
  });
}
