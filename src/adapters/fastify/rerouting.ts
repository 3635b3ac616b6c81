import type { Endpoint } from '../../dispatch/endpoint.js';
import { LiveRequest, ROUTED_TARGET } from '../../http/request/live-request.js';
import { addVary } from '../../http/response/response-headers.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import type { PathParams } from '../../path/adapter-paths.js';
import type { Done, Instance, RawRequest, Reply, Request } from './fastify-types.js';

/**
 * Fastify has no `next()`: a request can get from one route to another only by being routed again,
 * which runs hooks and middleware twice. That is left for what cannot be known the first time.
 */
export class Rerouting {
  /** Those on their second routing, and whether our routes are to take part in it. */
  private readonly secondRoutings = new WeakMap<RawRequest, boolean>();
  /** Those that our routes have left to others, with the `Vary` that they are owed. */
  private readonly varyOfDeclined = new WeakMap<RawRequest, string>();
  /** As they were before `rewriteUrl`, which a second routing applies too. */
  private readonly sentUrls = new WeakMap<RawRequest, string>();
  private isWatching = false;

  constructor(
    private readonly instance: Instance,
    private readonly table: MappingTable<Endpoint>,
    private readonly pathOf: (target: string) => string,
  ) {}

  toRequest(raw: RawRequest): LiveRequest {
    return new LiveRequest(raw, raw.method, this.pathOf(raw.url));
  }

  /** Asked while Fastify routes: whether our constrained routes may take the request. */
  mayUseConstrainedRoutes(raw: RawRequest): boolean {
    if (raw.originalUrl !== undefined && !this.sentUrls.has(raw))
      this.sentUrls.set(raw, raw.originalUrl);
    return this.secondRoutings.get(raw) ?? true;
  }

  /** For a miss that is known while Fastify routes: whether another route is to have the request. */
  tryToDecline(raw: RawRequest, vary: string): boolean {
    if (!this.isWatching || this.secondRoutings.has(raw) || !this.hasOtherRoute(raw, raw.url))
      return false;
    this.varyOfDeclined.set(raw, vary);
    return true;
  }

  /** Takes a request back if middleware has added the header for lack of which it was turned away. */
  watchDeclinedRequests(): void {
    if (this.isWatching) return;
    this.isWatching = true;
    this.instance.addHook(
      'preParsing',
      (request: Request, reply: Reply, payload: unknown, done: Done) => {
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
      },
    );
  }

  /** For a miss that was not known in time: whether another route has got the request. */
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

  /** The params of the route that gets the request if our constrained routes decline it. The list may be empty. */
  otherRoutes({ method }: RawRequest, url: string): PathParams[] {
    const found = this.instance.findRoute({ method, url, constraints: {} });
    return found ? [found.params as PathParams] : [];
  }

  private hasOtherRoute(raw: RawRequest, url: string): boolean {
    return this.otherRoutes(raw, url).length > 0;
  }

  private routeAgain(request: Request, reply: Reply, includesOurRoutes: boolean): void {
    const { raw } = request;
    const vary = reply.getHeader('vary');
    if (vary !== undefined) reply.raw.setHeader('Vary', vary);
    reply.hijack();
    this.secondRoutings.set(raw, includesOurRoutes);
    raw.url = this.sentUrls.get(raw) ?? request[ROUTED_TARGET] ?? raw.url;
    this.instance.routing(raw, reply.raw);
  }
}
