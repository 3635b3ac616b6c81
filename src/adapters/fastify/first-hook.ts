import { ownField } from '../../common/collections.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { type PredictionHints, predictMatches } from '../../dispatch/predict-matches.js';
import { LiveRequest, ROUTED_TARGET } from '../../http/request/live-request.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import type { Match } from '../../mapping/match-result.js';
import type { MappingVariant } from '../../mapping/ranking.js';
import { assume } from '../../nest/apply-patch.js';
import { symbolOf } from '../../nest/symbol-fields.js';
import type { WatchedRequest } from './fastify-exchange.js';
import type { Hooks } from './fastify-types.js';
import type { FinalOptions } from './final-options.js';
import type { FastifyRoute } from './route-definitions.js';
import { hasAppHooks, WATCHED_PARAMS, WatchedParams } from './watched-params.js';

/** The key in a route's config for the function that gives each request a `WatchedParams`. */
const WATCH_PARAMS = Symbol('request-mapping.watch-params');
/** The key in a route's config for the URL that the app is to see in `routeOptions.url`. */
const SHOWN_URL = Symbol('request-mapping.shown-url');

interface RouteContext {
  readonly config: {
    url: string;
    [SHOWN_URL]?: string;
    [WATCH_PARAMS]?: (request: WatchedRequest) => void;
  };
}

/**
 * The module's `onRequest` hook, which runs before all hooks of the app. It stores the URL that
 * Fastify has routed by, because a later hook may rewrite the URL. It also makes later hooks see
 * the params of the handler that is likely to be chosen.
 */
export class FirstHook {
  /**
   * The hooks that this module has added. They never read `request.params`, so `watchParams`
   * ignores them.
   */
  readonly ownHooks = new WeakSet<Function>();
  /** Whether any route uses `showUrl` or `watchParams`. If none does, the hook skips that work. */
  private readsRouteConfig = false;
  private contextKey: symbol | undefined;

  constructor(
    private readonly hooks: Hooks,
    private readonly pathOf: (target: string) => string,
  ) {
    const requestMapping = (request: WatchedRequest, _reply: unknown, done: () => void): void => {
      request[ROUTED_TARGET] = request.raw.url;
      if (this.readsRouteConfig) {
        this.contextKey ??= symbolOf(request, 'fastify.context');
        assume('fastify.context', this.contextKey);
        const context = Reflect.get(request, this.contextKey) as RouteContext;
        const { config } = context;
        if (config[SHOWN_URL] !== undefined) config.url = config[SHOWN_URL];
        config[WATCH_PARAMS]?.(request);
      }
      done();
    };
    this.ownHooks.add(requestMapping);
    hooks.onRequest.unshift(requestMapping);
  }

  /**
   * Makes the app's hooks see `url` in `request.routeOptions.url`. Fastify overwrites the `url` of
   * a route's config when it adds the route, so this hook sets the value later.
   */
  showUrl(options: FinalOptions, url: string): void {
    this.readsRouteConfig = true;
    options.config = { ...(options.config as object), [SHOWN_URL]: url };
  }

  /**
   * Gives each request of a route a `WatchedParams`, if a hook or a schema could read its params.
   */
  watchParams(
    route: FastifyRoute,
    options: FinalOptions,
    table: MappingTable<Endpoint>,
    hints: PredictionHints,
  ): void {
    this.readsRouteConfig = true;
    const hasSchema = ownField(options.schema, 'params') !== undefined;
    let hasParamReaders: boolean | undefined;
    const watch = (request: WatchedRequest): void => {
      if (!(hasParamReaders ??= hasSchema || hasAppHooks([this.hooks, options], this.ownHooks)))
        return;
      const { method, url } = request.raw;
      const predict = (): Match<Endpoint>[] =>
        predictMatches(table, new LiveRequest(request, method, this.pathOf(url), url), hints);
      request[WATCHED_PARAMS] = new WatchedParams(request, route, predict);
    };
    options.config = { ...(options.config as object), [WATCH_PARAMS]: watch };
  }
}

/**
 * Whether a request on this route can reach a handler whose params differ from Fastify's params.
 * For `/{name}.{ext}`, the handler gets `name` and `ext`, but Fastify has only `name`.
 *
 * @param mayDecline Whether a request can match this route but none of the route's handlers.
 */
export function mayHaveOtherParams(
  { members, method }: FastifyRoute,
  table: MappingTable<Endpoint>,
  mayDecline: boolean,
): boolean {
  const isInexact = ({ isStandard, hasExactRoute }: Endpoint): boolean =>
    !isStandard && (!hasExactRoute || table.rules.matrixVariables);
  const isOtherEndpoint = ({ mapping }: MappingVariant<Endpoint>): boolean =>
    !members.includes(mapping) && !!mapping.info.method.matchMethod(method);
  const mayLoseToOtherEndpoint = (member: Endpoint): boolean =>
    (mayDecline || !member.isUnchangedStandardRoute || !!member.hasNextParam) &&
    member.variants.some((variant) => table.someOverlapping(variant, isOtherEndpoint));
  return members.some((member) => isInexact(member) || mayLoseToOtherEndpoint(member));
}
