import type { MappingVariant, PathMatch, Ranking } from './ranking.js';

/**
 * Limits how many merged sets `RouteSet.plus` caches, so that clients cannot fill the memory by
 * requesting many different paths.
 */
const MAX_CACHED_UNIONS = 50_000;
/** Limits the cached rankings of each set, because an HTTP/2 client can invent method names. */
const MAX_CACHED_METHODS = 40;

/** The state and functions that all route sets of one `MappingTable` share. */
export interface RouteSetContext<M> {
  /** How many merged sets `RouteSet.plus` has created. */
  unionCount: number;
  toPathMatches(routes: readonly MappingVariant<M>[]): PathMatch<M>[];
  toRanking(matches: readonly PathMatch<M>[], method: string): Ranking<M>;
}

/**
 * A group of routes that match the same path. Unions and rankings are cached, so each group is
 * ranked only once for each HTTP method.
 */
export class RouteSet<M> {
  private readonly isEmpty: boolean;
  private rankingForGet: Ranking<M> | undefined;
  private rankingsByMethod: Map<string, Ranking<M>> | undefined;
  private unionsByOtherSet: Map<RouteSet<M>, RouteSet<M>> | undefined;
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

  /**
   * Returns the union of both sets. Repeated calls return the same object, with its cached
   * rankings.
   */
  plus(other: RouteSet<M>): RouteSet<M> {
    if (this.isEmpty) return other;
    if (other.isEmpty) return this;
    let union = this.unionsByOtherSet?.get(other);
    if (union) return union;
    union = new RouteSet(this.context, [...this.routes, ...other.routes]);
    if (this.context.unionCount++ < MAX_CACHED_UNIONS)
      (this.unionsByOtherSet ??= new Map()).set(other, union);
    return union;
  }

  rankingFor(method: string): Ranking<M> {
    if (method === 'GET')
      return (this.rankingForGet ??= this.context.toRanking(this.matches, method));
    const rankings = (this.rankingsByMethod ??= new Map<string, Ranking<M>>());
    let ranking = rankings.get(method);
    if (ranking) return ranking;
    ranking = this.context.toRanking(this.matches, method);
    if (rankings.size < MAX_CACHED_METHODS) rankings.set(method, ranking);
    return ranking;
  }
}
