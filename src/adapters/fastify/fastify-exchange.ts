import type { LoggerService } from '@nestjs/common';
import { hasBody } from '../../conditions/mapping-request.js';
import type { Endpoint, NativeHandler } from '../../dispatch/endpoint.js';
import type { Exchange } from '../../dispatch/exchange.js';
import type { RouteCache } from '../../dispatch/route-cache.js';
import { LiveRequest, ROUTED_TARGET } from '../../http/request/live-request.js';
import type { Lookup } from '../../mapping/lookup-result.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/match-result.js';
import type { PathParams } from '../../path/adapter-paths.js';
import { paramsOf, routeFor } from '../adapter-routes.js';
import {
  type FastifyBodyParsing,
  type ParsingNotes,
  unsupportedMediaTypeError,
} from './body-parsing.js';
import type { Reply, Request } from './fastify-types.js';
import type { MissedHooks } from './missed-hooks.js';
import type { PluginAdditions } from './plugin-additions.js';
import type { Rerouting } from './rerouting.js';
import {
  areSameOptions,
  type FastifyRoute,
  type RouteDefinition,
  type RouteDefinitions,
  SAME_OPTIONS_FIX,
} from './route-definitions.js';
import { withOwnRouteUrl } from './route-url.js';
import { sendError } from './schema-errors.js';
import { WATCHED_PARAMS, type WatchedParams } from './watched-params.js';
import type { WinnerConstraint } from './winner-constraint.js';

export type WatchedRequest = Request & { [WATCHED_PARAMS]?: WatchedParams };

/** The objects that all requests of one Fastify app share. */
export interface FastifyContext {
  readonly definitions: RouteDefinitions;
  readonly constraint: WinnerConstraint;
  readonly rerouting: Rerouting;
  readonly bodies: FastifyBodyParsing;
  /** What plugins have added to each route. Absent if the app has no `onRoute` hook. */
  readonly additions: PluginAdditions | undefined;
  /** Runs the plugin hooks that a request has missed. Absent if the app has no `onRoute` hook. */
  readonly missedHooks: MissedHooks | undefined;
  readonly logger: LoggerService;
  pathOf(target: string): string;
}

/** One request and its response on Fastify, with the operations that the dispatcher needs. */
export class FastifyExchange implements Exchange {
  /**
   * The method and the URL that Fastify has routed by. Later changes by middleware or hooks are
   * ignored.
   */
  readonly method: string;
  readonly target: string;
  readonly routeCache: RouteCache | undefined;
  private readonly parsingNotes: ParsingNotes | undefined;
  private readonly watchedParams: WatchedParams | undefined;
  /**
   * Whether `request.params` was replaced for an earlier handler, which has then called `next()`.
   */
  private hasReplacedParams = false;

  constructor(
    readonly request: Request,
    readonly response: Reply,
    private readonly route: FastifyRoute,
    private readonly context: FastifyContext,
  ) {
    const isGet = route.method === 'GET';
    this.method = isGet && request.raw.method === 'HEAD' ? 'HEAD' : route.method;
    this.target = request[ROUTED_TARGET] ?? request.raw.url;
    this.parsingNotes = isGet ? undefined : context.bodies.finishParsing(request);
    this.watchedParams = (request as WatchedRequest)[WATCHED_PARAMS];
    this.watchedParams?.stopRecording();
    const needsUncachedPath = this.parsingNotes ?? this.watchedParams ?? request.validationError;
    this.routeCache = needsUncachedPath ? undefined : route.routeCache;
  }

  toMappingRequest(): LiveRequest {
    return new LiveRequest(
      this.request,
      this.method,
      this.context.pathOf(this.target),
      this.target,
    );
  }

  excludedEndpoints(
    lookup: Lookup<Endpoint>,
    alreadyRun: Set<Endpoint> | undefined,
  ): Set<Endpoint> | undefined {
    return this.context.constraint.withExcludedEndpoints(this.route, lookup, alreadyRun);
  }

  prepareHandler(match: Match<Endpoint>): NativeHandler | undefined {
    const { request, route } = this;
    const { mapping, path } = match;
    const definition = this.definitionFor(match);
    const isMember = route.members.includes(mapping);
    const hasOtherOptions = !areSameOptions(definition.options, route.options);
    // Fastify matches `/a//b` to `/a/:x/b` with an empty param, and Nest without this module
    // responds with 404. Keep that 404 if the handler is a standard route or has other route
    // options.
    const hasEmptyParam =
      !isMember &&
      !path.hasEmptyParams &&
      Object.values(this.watchedParams?.fastifyParams ?? (request.params as object)).includes('');
    if (hasEmptyParam && (mapping.isStandard || hasOtherOptions)) return undefined;
    const { additions, missedHooks } = this.context;
    const canonicalRoute = additions?.canonicalRouteOf(mapping, match.variant, route) ?? route;
    const canApplyMissedHooks =
      additions?.canApplyMissedHooks(route, canonicalRoute, isMember) ?? true;
    // Reject a URL variant, such as /admin.json, if its route lacks what a plugin has added to
    // /admin.
    if (isMember && !canApplyMissedHooks) {
      additions!.logRejectedVariant(match, this.context.logger);
      return undefined;
    }
    if (hasOtherOptions || !canApplyMissedHooks) {
      throw new Error(
        `${handlerNameOf(mapping.handler)} was chosen after Fastify had applied the options of another route, which belongs to ${handlerNameOf(route.members[0]!.handler)}. ${SAME_OPTIONS_FIX}`,
      );
    }
    this.throwDeferredErrors(mapping);
    this.setParams(match, isMember);
    const invoke = withOwnRouteUrl(definition, route);
    return missedHooks?.wrap(route, canonicalRoute, invoke) ?? invoke;
  }

  nextRoutes(): PathParams[] {
    return this.mayReroute()
      ? this.context.rerouting.paramsOfOtherRoutes(this.request.raw, this.target)
      : [];
  }

  passToNextRoute(): unknown {
    const { request, response } = this;
    if (!this.mayReroute() || !this.context.rerouting.passToNextRoute(request, response)) {
      response.callNotFound();
    }
    return undefined;
  }

  fail(error: unknown): unknown {
    return error === 'router' ? void this.response.callNotFound() : sendError(this.response, error);
  }

  protected definitionFor(match: Match<Endpoint>): RouteDefinition {
    return routeFor(
      this.context.definitions.get(match.mapping)!,
      match,
      ({ path }) => path === this.route.url,
    );
  }

  /**
   * Throws Fastify's 415 or the schema's 400. They were delayed so that the dispatcher's errors
   * come first.
   */
  protected throwDeferredErrors({ isUnchangedStandardRoute, info }: Endpoint): void {
    // Respond with 415 to an unparsed body in two cases:
    // - A standard route (`@Post()` and its siblings) has no conditions. Fastify would do the same.
    // - The route has a body schema but no `consumes`. The schema may then have checked nothing.
    const needsParsedBody =
      isUnchangedStandardRoute ||
      (!!this.route.options?.schema?.body && info.consumes.expressions.length === 0);
    if (needsParsedBody && this.parsingNotes?.isUnsupported && this.request.body === undefined) {
      throw unsupportedMediaTypeError();
    }
    if (this.request.validationError) throw this.request.validationError;
  }

  /**
   * Whether the request can be routed again. It must have no body, because a body can be read only
   * once.
   */
  private mayReroute(): boolean {
    return !hasBody(this.toMappingRequest()) && this.context.constraint.isAppliedTo(this.route);
  }

  private setParams(match: Match<Endpoint>, isMember: boolean): void {
    const { mapping, path } = match;
    if (this.watchedParams) {
      if (this.watchedParams.applyFinalParams(match)) return;
      throw new Error(
        `${handlerNameOf(mapping.handler)} was chosen after a Fastify hook had read the params of another handler, so the hook has not checked this handler's params. Give their path variables different names, or read the params in a guard.`,
      );
    }
    const isExact = mapping.isStandard || (mapping.hasExactRoute && path.isVerbatim);
    if (isMember && isExact && !this.hasReplacedParams) return;
    this.request.params = paramsOf(match);
    this.hasReplacedParams = true;
  }
}

/**
 * A request on a route whose path syntax only Fastify understands. Such a route has a separate
 * mapping table, and its handlers keep Fastify's params.
 */
export class OwnTableExchange extends FastifyExchange {
  override prepareHandler(match: Match<Endpoint>): NativeHandler {
    this.throwDeferredErrors(match.mapping);
    return this.definitionFor(match).invoke;
  }
}

/** The exchange for a request that has reached Fastify's 404 handler. */
export class UnroutedExchange extends FastifyExchange {
  constructor(
    request: Request,
    response: Reply,
    context: FastifyContext,
    private readonly notFound: NativeHandler,
  ) {
    const route = {
      method: request.raw.method,
      url: '',
      options: undefined,
      members: [],
      definitions: [],
      routeCache: undefined,
    };
    super(request, response, route, context);
  }

  override passToNextRoute(): unknown {
    return this.notFound(this.request, this.response);
  }
}
