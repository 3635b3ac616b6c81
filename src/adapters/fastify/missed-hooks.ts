import type { NativeHandler, Next } from '../../dispatch/endpoint.js';
import { assume } from '../../nest/apply-patch.js';
import { symbolOf } from '../../nest/symbol-fields.js';
import type { Instance, Reply, Request } from './fastify-types.js';
import { OTHER_HOOKS, RESPONSE_HOOKS } from './final-options.js';
import type { PluginAdditions } from './plugin-additions.js';
import type { FastifyRoute } from './route-definitions.js';

/**
 * Runs the plugin hooks that a request has missed because it has matched another Fastify route than
 * the handler's own route. For example, `/u/public` can reach the handler of `/u/{id}`.
 */
export class MissedHooks {
  /**
   * For each request that is inside a plugin's wrapper of a route handler: the function that calls
   * the chosen handler. `wrap` stores it, and `takeContinuation` removes it.
   */
  private readonly continuations = new WeakMap<Request, () => unknown>();

  constructor(
    private readonly instance: Instance,
    private readonly additions: PluginAdditions,
  ) {}

  /**
   * Wraps the handler, so that the hooks and the plugin wrapper of `canonicalRoute` run for a
   * request that has matched `matchedRoute`. Returns `handler` itself if the request has missed
   * nothing.
   */
  wrap(
    matchedRoute: FastifyRoute,
    canonicalRoute: FastifyRoute,
    handler: NativeHandler,
  ): NativeHandler {
    const hooks = this.additions.missingHooks(matchedRoute, canonicalRoute);
    const wrapper =
      matchedRoute === canonicalRoute ? undefined : this.additions.wrapperOf(canonicalRoute);
    const isMissed = (name: string): boolean =>
      this.additions.missingHooks(matchedRoute, canonicalRoute, [name]).length > 0;
    if (hooks.length === 0 && !wrapper && !OTHER_HOOKS.some(isMissed)) return handler;
    return (request: Request, reply: Reply, next: Next): void => {
      const run = async (): Promise<void> => {
        this.replaceHooks(RESPONSE_HOOKS.filter(isMissed), matchedRoute, canonicalRoute, request);
        // Run missed preParsing hooks only for a request without a body. If there is a body, it is
        // already parsed, so these hooks would come too late.
        const parsingHooks =
          request.body === undefined
            ? this.additions.missingHooks(matchedRoute, canonicalRoute, ['preParsing'])
            : [];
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
      run().catch((error: unknown) =>
        next(
          error ||
            new Error(
              `A Fastify hook or handler on ${canonicalRoute.method} ${canonicalRoute.url} threw "${String(error)}". Throw an Error instead.`,
            ),
        ),
      );
    };
  }

  /**
   * If `wrap` has sent the request through a plugin's wrapper, returns the function that the route
   * must call instead of the dispatcher. The handler is already chosen in that case.
   */
  takeContinuation(request: Request): (() => unknown) | undefined {
    const continuation = this.additions.hasWrappers ? this.continuations.get(request) : undefined;
    if (continuation) this.continuations.delete(request);
    return continuation;
  }

  /**
   * Replaces the hooks of `matchedRoute` with the hooks of `canonicalRoute`, for this request only.
   * It does so on a copy of Fastify's route context.
   */
  private replaceHooks(
    names: readonly string[],
    matchedRoute: FastifyRoute,
    canonicalRoute: FastifyRoute,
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
      const [matchedHooks, needed] = [matchedRoute, canonicalRoute].map((route) =>
        this.additions.hooksOf(route, name),
      ) as [Function[], Function[]];
      // Replace only the route's own hooks, which are at the end of the list. On a HEAD route,
      // Fastify adds one more hook after them, which must stay.
      const all = context[name] ?? [];
      const end = all.length - Number(all.at(-1)?.name.includes('headRouteOnSendHandler') ?? false);
      context[name] = all.toSpliced(
        end - matchedHooks.length,
        matchedHooks.length,
        ...needed.map((hook) => hook.bind(this.instance) as Function),
      );
    }
    Reflect.set(request, key, context);
  }
}

/**
 * Runs a Fastify hook, which either calls `done` or returns a promise. If a callback-style hook
 * sends the response, it does not call `done`, and the result never settles.
 */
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
