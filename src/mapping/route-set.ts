import type { MappingVariant, PathMatch, Ranking } from './ranking.js';

/** Requests pick which sets get united, so the unions that are kept have a limit. */
const MAX_UNIONS = 50_000;
/** HTTP/2 lets a client make up methods. */
const MAX_METHODS = 40;

/** What the sets of one table share. */
export interface RouteSetContext<M> {
  unions: number;
  toPathMatches(routes: readonly MappingVariant<M>[]): PathMatch<M>[];
  toRanking(matches: readonly PathMatch<M>[], method: string): Ranking<M>;
}

/**
 * Routes that match a path together. The same routes give the same set each time,
 * so they are ranked only for the first request that meets them.
 */
export class RouteSet<M> {
  private readonly isEmpty: boolean;
  private forGet: Ranking<M> | undefined;
  private forOtherMethods: Map<string, Ranking<M>> | undefined;
  private unions: Map<RouteSet<M>, RouteSet<M>> | undefined;
  private pathMatches: PathMatch<M>[] | undefined;

  constructor(
    private readonly context: RouteSetContext<M>,
    readonly routes: readonly MappingVariant<M>[],
  ) {
    this.isEmpty = routes.length === 0;
  }

  get matches(): readonly PathMatch<M>[] {
    return (this.pathMatches ??= this.context.toPathMatches(this.routes));
  }

  plus(other: RouteSet<M>): RouteSet<M> {
    if (this.isEmpty) return other;
    if (other.isEmpty) return this;
    let union = this.unions?.get(other);
    if (union) return union;
    union = new RouteSet(this.context, [...this.routes, ...other.routes]);
    if (this.context.unions++ < MAX_UNIONS) (this.unions ??= new Map()).set(other, union);
    return union;
  }

  rankingFor(method: string): Ranking<M> {
    if (method === 'GET') return (this.forGet ??= this.context.toRanking(this.matches, method));
    const known = (this.forOtherMethods ??= new Map<string, Ranking<M>>());
    let ranking = known.get(method);
    if (ranking) return ranking;
    ranking = this.context.toRanking(this.matches, method);
    if (known.size < MAX_METHODS) known.set(method, ranking);
    return ranking;
  }
}
