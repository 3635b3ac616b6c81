import type { Endpoint } from '../../dispatch/endpoint.js';
import { LiveRequest, ROUTED_TARGET } from '../../http/request/live-request.js';
import { addVary } from '../../http/response/response-headers.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import type { PathParams } from '../../path/adapter-paths.js';
import type { Done, Instance, RawRequest, Reply, Request } from './fastify-types.js';

/**
 * Moves a request from one Fastify route to another. Fastify has no `next()`, so the request must
 * be routed a second time, which runs hooks and middleware twice. This is done only if the right
 * route could not be known during the first routing.
 */
export class Rerouting {
  /**
   * The requests that are being routed a second time. The value is false if the second routing must
   * skip the routes that have a `WinnerConstraint`.
   */
  private readonly secondRoutings = new WeakMap<RawRequest, boolean>();
  /**
   * The declined requests: they have matched none of the module's handlers, and have gone to
   * another Fastify route. The value is the `Vary` header for the response.
   */
  private readonly varyOfDeclined = new WeakMap<RawRequest, string>();
  /**
   * Each request's URL before Fastify's `rewriteUrl`, because a second routing rewrites the URL
   * again.
   */
  private readonly urlsBeforeRewrite = new WeakMap<RawRequest, string>();
  private isWatchingDeclinedRequests = false;

  constructor(
    private readonly instance: Instance,
    private readonly table: MappingTable<Endpoint>,
    private readonly pathOf: (target: string) => string,
  ) {}

  toRequest(raw: RawRequest): LiveRequest {
    return new LiveRequest(raw, raw.method, this.pathOf(raw.url));
  }

  /**
   * Whether a route with a `WinnerConstraint` may match the request. Fastify's router calls this
   * through that constraint. It also stores the URL from before Fastify's `rewriteUrl`.
   */
  mayUseConstrainedRoutes(raw: RawRequest): boolean {
    if (raw.originalUrl !== undefined && !this.urlsBeforeRewrite.has(raw))
      this.urlsBeforeRewrite.set(raw, raw.originalUrl);
    return this.secondRoutings.get(raw) ?? true;
  }

  /**
   * Lets another Fastify route have a request that matches none of the module's handlers, and
   * records the request as declined. Returns false if that is not possible. Call this while Fastify
   * is routing.
   */
  tryToDecline(raw: RawRequest, vary: string): boolean {
    if (
      !this.isWatchingDeclinedRequests ||
      this.secondRoutings.has(raw) ||
      !this.hasOtherRoute(raw, raw.url)
    )
      return false;
    this.varyOfDeclined.set(raw, vary);
    return true;
  }

  /**
   * Adds a hook that checks each declined request again after the middleware has run. A middleware
   * may have added a header that a handler requires. If a handler now matches, the request is
   * routed again.
   */
  watchDeclinedRequests(): void {
    if (this.isWatchingDeclinedRequests) return;
    this.isWatchingDeclinedRequests = true;
    // `hasAppHooks` recognises this hook by its name.
    const retryDeclinedRequest = (
      request: Request,
      reply: Reply,
      payload: unknown,
      done: Done,
    ): void => {
      const { raw } = request;
      const vary = this.varyOfDeclined.get(raw);
      if (vary === undefined) return done(null, payload);
      this.varyOfDeclined.delete(raw);
      addVary(reply, vary);
      const target = request[ROUTED_TARGET] ?? raw.url;
      const { kind } = this.table.resolve(
        new LiveRequest(request, raw.method, this.pathOf(target), target),
      );
      return kind === 'match' ? this.routeAgain(request, reply, true) : done(null, payload);
    };
    this.instance.addHook('preParsing', retryDeclinedRequest);
  }

  /**
   * Routes the request again, so that it reaches a route that the module does not manage. Returns
   * false if there is no such route. Call this after routing, when no handler matches.
   */
  passToNextRoute(request: Request, reply: Reply): boolean {
    const { raw } = request;
    if (
      this.secondRoutings.get(raw) === false ||
      !this.hasOtherRoute(raw, request[ROUTED_TARGET] ?? raw.url)
    )
      return false;
    this.routeAgain(request, reply, false);
    return true;
  }

  /**
   * The params of the route that Fastify picks if it skips all routes with a constraint. The list
   * has one entry, or is empty if there is no such route.
   */
  paramsOfOtherRoutes({ method }: RawRequest, url: string): PathParams[] {
    const found = this.instance.findRoute({ method, url, constraints: {} });
    return found ? [found.params as PathParams] : [];
  }

  private hasOtherRoute(raw: RawRequest, url: string): boolean {
    return this.paramsOfOtherRoutes(raw, url).length > 0;
  }

  private routeAgain(request: Request, reply: Reply, allowsConstrainedRoutes: boolean): void {
    const { raw } = request;
    const vary = reply.getHeader('vary');
    if (vary !== undefined) reply.raw.setHeader('Vary', vary);
    reply.hijack();
    this.secondRoutings.set(raw, allowsConstrainedRoutes);
    raw.url = this.urlsBeforeRewrite.get(raw) ?? request[ROUTED_TARGET] ?? raw.url;
    this.instance.routing(raw, reply.raw);
  }
}
