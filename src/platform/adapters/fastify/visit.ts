import { isDeepStrictEqual } from 'node:util';
import { hasBody } from '../../../conditions/mapping-request.js';
import { labelOf } from '../../../mapping/mapping.js';
import type { Lookup } from '../../../mapping/mapping-table.js';
import type { Match } from '../../../mapping/resolution.js';
import type { Next, Visit } from '../../dispatcher.js';
import type { UnreadBody } from '../../http/body-reader.js';
import { LiveRequest } from '../../http/live-request.js';
import type { Endpoint } from '../../registration/endpoint.js';
import { paramsOf } from '../plain-params.js';
import type { FastifyBodies } from './bodies.js';
import { optionsOf, type Route } from './routes.js';
import type { Steering } from './steering.js';
import type { Instance, Reply, Request } from './types.js';

export interface FastifyContext {
  readonly instance: Instance;
  readonly steering: Steering;
  readonly bodies: FastifyBodies;
  pathOf(target: string): string;
}

export class FastifyVisit implements Visit {
  private hasEntered = false;

  constructor(
    readonly request: Request,
    readonly response: Reply,
    private readonly route: Route,
    private readonly context: FastifyContext,
  ) {
    context.bodies.arrive(request);
  }

  /** With the method that Fastify has routed by: middleware runs too late to change that. */
  toMappingRequest(): LiveRequest {
    const { request, route } = this;
    const method = route.method === 'GET' && request.raw.method === 'HEAD' ? 'HEAD' : route.method;
    return new LiveRequest(request, method, this.context.pathOf(request.raw.url));
  }

  skipping(lookup: Lookup<Endpoint>, passed: Set<Endpoint> | undefined): Set<Endpoint> | undefined {
    return this.context.steering.barredFrom(this.route, lookup, passed);
  }

  enter(match: Match<Endpoint>, run: (next: Next) => unknown, onward: Next): unknown {
    const { request, route } = this;
    const { mapping, path } = match;
    const isMember = route.members.includes(mapping);
    const options = isMember ? route.options : optionsOf(mapping);
    const lacksOptions = !isMember && !!options && !isDeepStrictEqual(options, route.options);
    // Fastify's parameters take empty segments too. Plain Nest answers such a request with 404.
    const hasEmptyParam = !isMember && Object.values(request.params as object).includes('');
    if (hasEmptyParam && (mapping.isPlain || lacksOptions)) return this.passOn();
    if (lacksOptions) {
      throw new Error(
        `${labelOf(mapping.handler)} was chosen after Fastify had applied the options of another route, ${route.url}. Give handlers that differ only by form fields, or by what middleware adds, the same @RouteSchema and @RouteConfig.`,
      );
    }
    if (options && request.validationError) throw request.validationError;
    const isExact = mapping.isPlain || (mapping.hasExactRoute && path.isVerbatim);
    if (!isMember || !isExact || this.hasEntered) {
      request.params = { ...paramsOf(match), ...(isMember && this.coercedParams(match)) };
    }
    this.hasEntered = true;
    return run(onward);
  }

  unreadBody(): UnreadBody | undefined {
    return this.context.bodies.takeUnread(this.request);
  }

  /** Fastify has no `next()`. Another route can have the request only if it is routed again. */
  passOn(): unknown {
    const { request, response } = this;
    const { steering, instance } = this.context;
    const mayReroute = !steering.declined.has(request.raw) && !hasBody(this.toMappingRequest());
    if (!mayReroute || !steering.hasOtherRoute(this.route, request.raw)) {
      response.callNotFound();
      return undefined;
    }
    const vary = response.getHeader('vary');
    if (vary !== undefined) response.raw.setHeader('Vary', vary);
    response.hijack();
    steering.declined.add(request.raw);
    instance.routing(request.raw, response.raw);
    return undefined;
  }

  fail(error: Error): unknown {
    this.response.send(error);
    return undefined;
  }

  /** What the route's schema has made of the whole-segment variables. */
  private coercedParams({ form }: Match<Endpoint>): object {
    if (!this.route.options?.schema?.params) return {};
    const entries = Object.entries(this.request.params as object).filter(
      ([name, value]) =>
        typeof value !== 'string' &&
        form.pattern.segments.some(
          (segment) => segment.kind === 'variable' && segment.name === name,
        ),
    );
    return Object.fromEntries(entries);
  }
}

/** For a route whose path only Fastify can match: the parameters are its own. */
export class IslandVisit extends FastifyVisit {
  override enter(_match: Match<Endpoint>, run: (next: Next) => unknown, onward: Next): unknown {
    if (this.request.validationError) throw this.request.validationError;
    return run(onward);
  }
}

/** For a request that no route has taken. */
export class UnroutedVisit extends FastifyVisit {
  constructor(
    request: Request,
    response: Reply,
    context: FastifyContext,
    private readonly notFound: Function,
  ) {
    super(
      request,
      response,
      { method: request.raw.method, url: '', options: undefined, members: [] },
      context,
    );
  }

  override passOn(): unknown {
    return this.notFound(this.request, this.response) as unknown;
  }
}
