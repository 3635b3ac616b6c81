import { hasBody } from '../../conditions/mapping-request.js';
import type { Endpoint, NativeHandler } from '../../dispatch/endpoint.js';
import type { Exchange } from '../../dispatch/exchange.js';
import type { RouteCache } from '../../dispatch/route-cache.js';
import { LiveRequest, TARGET } from '../../http/request/live-request.js';
import type { Lookup } from '../../mapping/mapping-table.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/match-result.js';
import { assume, symbolOf } from '../../nest/patches.js';
import { paramsOf, routeFor } from '../adapter-routes.js';
import {
  type FastifyBodyParsing,
  type ParsingNotes,
  unsupportedMediaType,
} from './body-parsing.js';
import type { Reply, Request } from './fastify-types.js';
import { SAME_OPTIONS_REMEDY } from './late-choices.js';
import type { Rerouting } from './rerouting.js';
import {
  areAlike,
  type FastifyRoute,
  type RouteDefinition,
  type RouteDefinitions,
} from './route-definitions.js';
import type { WinnerConstraint } from './winner-constraint.js';

export interface FastifyContext {
  readonly definitions: RouteDefinitions;
  readonly constraint: WinnerConstraint;
  readonly rerouting: Rerouting;
  readonly bodies: FastifyBodyParsing;
  pathOf(target: string): string;
}

export class FastifyExchange implements Exchange {
  /** What Fastify has routed by: middleware and hooks run too late to change that. */
  readonly method: string;
  readonly target: string;
  readonly routeCache: RouteCache | undefined;
  private readonly parsingNotes: ParsingNotes | undefined;
  /** Whether a handler that has called `next()` has left its own parameters on the request. */
  private hasOtherParams = false;

  constructor(
    readonly request: Request,
    readonly response: Reply,
    private readonly route: FastifyRoute,
    private readonly context: FastifyContext,
  ) {
    const isGet = route.method === 'GET';
    this.method = isGet && request.raw.method === 'HEAD' ? 'HEAD' : route.method;
    this.target = request[TARGET] ?? request.raw.url;
    this.parsingNotes = isGet ? undefined : context.bodies.finishParsing(request);
    this.routeCache = this.parsingNotes || request.validationError ? undefined : route.routeCache;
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
    passed: Set<Endpoint> | undefined,
  ): Set<Endpoint> | undefined {
    return this.context.constraint.barredFrom(this.route, lookup, passed);
  }

  prepareHandler(match: Match<Endpoint>): NativeHandler | undefined {
    const { request, route } = this;
    const { mapping, path } = match;
    const definition = this.definitionFor(match);
    const isMember = route.members.includes(mapping);
    const hasOtherOptions = !areAlike(definition.options, route.options);
    // Fastify's parameters take empty segments too. Plain Nest answers such a request with 404.
    const hasEmptyParam =
      !isMember && !path.hasEmptyParams && Object.values(request.params as object).includes('');
    if (hasEmptyParam && (mapping.isStandard || hasOtherOptions)) return undefined;
    if (hasOtherOptions) {
      throw new Error(
        `${handlerNameOf(mapping.handler)} was chosen after Fastify had applied the options of another route, that of ${handlerNameOf(route.members[0]!.handler)}. ${SAME_OPTIONS_REMEDY}`,
      );
    }
    this.raiseFastifysErrors(mapping);
    const isExact = mapping.isStandard || (mapping.hasExactRoute && path.isVerbatim);
    if (!isMember || !isExact || this.hasOtherParams) {
      request.params = { ...paramsOf(match), ...(isMember && this.coercedParams(match)) };
      this.hasOtherParams = true;
    }
    return definition.invoke;
  }

  passToNextRoute(): unknown {
    const { request, response, route } = this;
    const { constraint, rerouting } = this.context;
    // A body cannot be read a second time.
    const mayReroute = !hasBody(this.toMappingRequest()) && constraint.isOn(route);
    if (!mayReroute || !rerouting.passToNextRoute(request, response)) response.callNotFound();
    return undefined;
  }

  fail(error: unknown): unknown {
    const { response } = this;
    if (error === 'router') return void response.callNotFound();
    // Fastify would send a value that is no Error, as in next('denied'), as a 200 response.
    const isErrorKey = symbolOf(response, 'fastify.reply.isError');
    assume('fastify.reply.isError', isErrorKey);
    Reflect.set(response, isErrorKey, true);
    response.send(error);
    return undefined;
  }

  protected definitionFor(match: Match<Endpoint>): RouteDefinition {
    return routeFor(
      this.context.definitions.get(match.mapping)!,
      match,
      ({ path }) => path === this.route.url,
    );
  }

  /** These were held back, so that a 415 or 406 of ours could come first. */
  protected raiseFastifysErrors({ isUnchanged }: Endpoint): void {
    if (isUnchanged && this.parsingNotes?.isUnsupported && this.request.body === undefined) {
      throw unsupportedMediaType();
    }
    if (this.request.validationError) throw this.request.validationError;
  }

  /** What the route's schema has made of the whole-segment variables. */
  private coercedParams({ variant }: Match<Endpoint>): object {
    if (!this.route.options?.schema?.params) return {};
    const entries = Object.entries(this.request.params as object).filter(
      ([name, value]) =>
        typeof value !== 'string' &&
        variant.pattern.segments.some(
          (segment) => segment.kind === 'variable' && segment.name === name,
        ),
    );
    return Object.fromEntries(entries);
  }
}

/** For a route whose path only Fastify can match: the parameters are its own. */
export class OwnTableExchange extends FastifyExchange {
  override prepareHandler(match: Match<Endpoint>): NativeHandler {
    this.raiseFastifysErrors(match.mapping);
    return this.definitionFor(match).invoke;
  }
}

/** For a request that no route has taken. */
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
      routeCache: undefined,
    };
    super(request, response, route, context);
  }

  override passToNextRoute(): unknown {
    return this.notFound(this.request, this.response);
  }
}
