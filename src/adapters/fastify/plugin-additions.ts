import { isDeepStrictEqual } from 'node:util';
import type { LoggerService } from '@nestjs/common';
import { getOrCreate, isFirstTime, ownField, unique } from '../../common/collections.js';
import type { Endpoint, NativeHandler } from '../../dispatch/endpoint.js';
import { canonicalVariantOf, handlerNameOf } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/match-result.js';
import type { PathVariant } from '../../path/path-variant.js';
import {
  comparableSettingsOf,
  type FinalOptions,
  hasEquivalentHook,
  hooksIn,
  OTHER_HOOKS,
  REQUEST_HOOKS,
  settingEntriesOf,
} from './final-options.js';
import type { FastifyRoute, RouteDefinition, RouteDefinitions } from './route-definitions.js';

/**
 * Records the hooks and options that Fastify plugins add to each route in their `onRoute` hooks.
 *
 * A handler's canonical route is the Fastify route of its declared path. A request can reach the
 * handler through another route: through `/admin.json` for `/admin`, or through `/u/public` for
 * `/u/{id}` if a condition of `/u/public` fails. This class tells which hooks such a request has
 * missed.
 */
export class PluginAdditions {
  private readonly optionsByRoute = new Map<FastifyRoute, FinalOptions>();
  /** For each route whose handler a plugin has wrapped: the wrapper. */
  private readonly wrappers = new Map<FastifyRoute, NativeHandler>();
  private readonly routesByDefinition = new Map<RouteDefinition, FastifyRoute[]>();
  private readonly loggedHandlers = new Set<string>();

  constructor(
    private readonly definitions: RouteDefinitions,
    routes: readonly FastifyRoute[],
  ) {
    for (const route of routes) {
      for (const each of route.definitions)
        getOrCreate(this.routesByDefinition, each, () => []).push(route);
    }
  }

  /** The canonical routes of all handlers on `route`. Usually the only result is `route` itself. */
  canonicalRoutesOf(route: FastifyRoute): FastifyRoute[] {
    return unique(
      route.definitions.flatMap(({ endpoint, variants }) =>
        variants.map((variant) => this.canonicalRouteOf(endpoint, variant, route)),
      ),
    );
  }

  /**
   * Stores a route's final options. The route of a URL variant first gets the hooks and settings of
   * its canonical route, so canonical routes must be recorded first. Call this from the last
   * `onRoute` hook.
   */
  record(route: FastifyRoute, options: FinalOptions, ownHandler: NativeHandler): void {
    const [canonical, ...others] = this.canonicalRoutesOf(route);
    const canonicalOptions =
      others.length === 0 && canonical !== route && this.optionsByRoute.get(canonical!);
    // Reuse the canonical route's hook functions, so that both routes share state such as a rate
    // limit counter.
    for (const name of canonicalOptions ? [...REQUEST_HOOKS, ...OTHER_HOOKS] : []) {
      const canonicalHooks = hooksIn(canonicalOptions as FinalOptions, [name]);
      const extra = hooksIn(options, [name]).filter(
        (hook) => !hasEquivalentHook(canonicalHooks, hook),
      );
      if (canonicalHooks.length > 0) options[name] = [...canonicalHooks, ...extra];
    }
    if (canonicalOptions) {
      Object.assign(options, Object.fromEntries(settingEntriesOf(canonicalOptions)));
      // A plugin may have wrapped the handlers of both routes. Remove the wrapper here, because
      // `MissedHooks` already runs the wrapper of the canonical route.
      if (this.wrappers.has(canonical!)) options.handler = ownHandler;
    }
    // Store only the first options. Fastify calls the `onRoute` hooks a second time for the HEAD
    // route that it derives from a GET route.
    if (this.optionsByRoute.has(route)) return;
    this.optionsByRoute.set(route, { ...options });
    if (options.handler !== ownHandler) this.wrappers.set(route, options.handler as NativeHandler);
  }

  /**
   * Whether `route` has its own `config.rateLimit`, and that limit does not count the requests that
   * have matched `other`.
   */
  hasUnsharedRateLimit(route: FastifyRoute, other: FastifyRoute): boolean {
    const hasOwnLimit = !!ownField(this.optionsByRoute.get(route)?.config, 'rateLimit');
    return hasOwnLimit && this.missingHooks(other, route).length > 0;
  }

  /**
   * The route that the handler's canonical URL would match, for a request that has matched
   * `matchedRoute`.
   */
  canonicalRouteOf(
    endpoint: Endpoint,
    variant: PathVariant,
    matchedRoute: FastifyRoute,
  ): FastifyRoute {
    const canonical = canonicalVariantOf(endpoint, variant);
    const routes = this.definitions
      .get(endpoint)!
      .filter(({ variants }) => variants.includes(canonical))
      .flatMap((each) => this.routesByDefinition.get(each) ?? []);
    const withMethod = (method: string): FastifyRoute[] =>
      routes.filter((route) => route.method === method);
    const fitting = [withMethod(matchedRoute.method), withMethod('GET'), routes].find(
      (list) => list.length > 0,
    ) ?? [matchedRoute];
    return fitting.includes(matchedRoute) ? matchedRoute : fitting.at(-1)!;
  }

  /**
   * Whether a request that has matched `matchedRoute` can be treated as if it had matched
   * `canonicalRoute`. The settings must be equal, and every missed hook must be one that can still
   * run.
   *
   * @param isSameHandler Whether both routes belong to the chosen handler. If not, `matchedRoute`
   * must have no extra hooks either.
   */
  canApplyMissedHooks(
    matchedRoute: FastifyRoute,
    canonicalRoute: FastifyRoute,
    isSameHandler: boolean,
  ): boolean {
    const [had, needed] = [
      this.optionsByRoute.get(matchedRoute),
      this.optionsByRoute.get(canonicalRoute),
    ];
    if (!had || !needed || had === needed) return true;
    const includes = (a: FinalOptions, b: FinalOptions, names: string[]): boolean =>
      names.every((name) =>
        hooksIn(b, [name]).every((hook) => hasEquivalentHook(hooksIn(a, [name]), hook)),
      );
    return (
      isDeepStrictEqual(comparableSettingsOf(had), comparableSettingsOf(needed)) &&
      includes(had, needed, OTHER_HOOKS) &&
      // Reject extra hooks of another handler's route. Such a hook may have granted access, for
      // example by marking the request as public.
      (isSameHandler || includes(needed, had, [...REQUEST_HOOKS, ...OTHER_HOOKS]))
    );
  }

  /**
   * Warns, once for each handler, that a URL variant got a 404 because `canApplyMissedHooks` was
   * false.
   */
  logRejectedVariant(
    { mapping: { handler }, variant }: Match<Endpoint>,
    logger: LoggerService,
  ): void {
    const name = handlerNameOf(handler);
    if (!isFirstTime(this.loggedHandlers, name)) return;
    logger.warn(
      `${name}: a request for "${variant.pattern.text}" got a 404, because a Fastify onRoute hook has given its route different options from the declared route "${variant.declared.text}". To serve such requests, list the extensions in pathMatching.suffixes.`,
    );
  }

  /** Whether a plugin has wrapped the handler of any route. */
  get hasWrappers(): boolean {
    return this.wrappers.size > 0;
  }

  wrapperOf(route: FastifyRoute): NativeHandler | undefined {
    return this.wrappers.get(route);
  }

  /** The route's hooks of one kind, such as `onSend`. */
  hooksOf(route: FastifyRoute, name: string): Function[] {
    return hooksIn(this.optionsByRoute.get(route)!, [name]);
  }

  /** The hooks with these names that `canonicalRoute` has and `matchedRoute` lacks. */
  missingHooks(
    matchedRoute: FastifyRoute,
    canonicalRoute: FastifyRoute,
    names: readonly string[] = REQUEST_HOOKS,
  ): Function[] {
    const had = hooksIn(this.optionsByRoute.get(matchedRoute) ?? {}, names);
    return hooksIn(this.optionsByRoute.get(canonicalRoute) ?? {}, names).filter(
      (hook) => !had.includes(hook),
    );
  }
}
