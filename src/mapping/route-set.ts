import type { PathMatch, Route, Shortlist } from './shortlist.js';

/** Requests pick which sets get united, so the unions that are kept have a limit. */
const MAX_UNIONS = 50_000;
/** HTTP/2 lets a client make up methods. */
const MAX_METHODS = 40;

const NO_ROUTES: readonly never[] = [];

/** What the sets of one table share. */
export interface RouteSetContext<M> {
  unions: number;
  toPathMatches(routes: readonly Route<M>[]): PathMatch<M>[];
  toShortlist(matches: readonly PathMatch<M>[], method: string): Shortlist<M>;
}

/**
 * Routes that match a path together. The same routes give the same set each time,
 * so they are ranked only for the first request that meets them.
 */
export class RouteSet<M> {
  private unions: Map<RouteSet<M>, RouteSet<M>> | undefined;
  private pathMatches: PathMatch<M>[] | undefined;
  private forGet: Shortlist<M> | undefined;
  private forOtherMethods: Map<string, Shortlist<M>> | undefined;

  constructor(
    private readonly context: RouteSetContext<M>,
    public routes: readonly Route<M>[] = NO_ROUTES,
  ) {}

  /** Only while the index is being built. */
  add(route: Route<M>): void {
    this.routes = this.routes.concat(route);
  }

  get matches(): readonly PathMatch<M>[] {
    return (this.pathMatches ??= this.context.toPathMatches(this.routes));
  }

  plus(other: RouteSet<M>): RouteSet<M> {
    if (this.routes === NO_ROUTES) return other;
    if (other.routes === NO_ROUTES) return this;
    let union = this.unions?.get(other);
    if (union) return union;
    union = new RouteSet(this.context, [...this.routes, ...other.routes]);
    if (this.context.unions++ < MAX_UNIONS) (this.unions ??= new Map()).set(other, union);
    return union;
  }

  shortlistFor(method: string): Shortlist<M> {
    if (method === 'GET') return (this.forGet ??= this.context.toShortlist(this.matches, method));
    const known = (this.forOtherMethods ??= new Map<string, Shortlist<M>>());
    let shortlist = known.get(method);
    if (shortlist) return shortlist;
    shortlist = this.context.toShortlist(this.matches, method);
    if (known.size < MAX_METHODS) known.set(method, shortlist);
    return shortlist;
  }
}
