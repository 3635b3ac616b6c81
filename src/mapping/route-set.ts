import type { PathForm } from '../path/path-form.js';
import type { PathMatch, Route, Shortlist } from './shortlist.js';

/** Requests pick which sets get united, so the unions that are kept have a limit. */
const MAX_UNIONS = 50_000;
/** HTTP/2 lets a client make up methods. */
const MAX_METHODS = 40;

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
  private readonly isEmpty: boolean;
  private forGet: Shortlist<M> | undefined;
  /** From `forGet.certain`. In a large table, each object on the way there is a cache miss. */
  private certainMapping: M | undefined;
  private certainForm: PathForm | undefined;
  private forOtherMethods: Map<string, Shortlist<M>> | undefined;
  private unions: Map<RouteSet<M>, RouteSet<M>> | undefined;
  private pathMatches: PathMatch<M>[] | undefined;

  constructor(
    private readonly context: RouteSetContext<M>,
    readonly routes: readonly Route<M>[],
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

  shortlistFor(method: string): Shortlist<M> {
    if (method === 'GET') return this.forGet ?? this.rankForGet();
    const known = (this.forOtherMethods ??= new Map<string, Shortlist<M>>());
    let shortlist = known.get(method);
    if (shortlist) return shortlist;
    shortlist = this.context.toShortlist(this.matches, method);
    if (known.size < MAX_METHODS) known.set(method, shortlist);
    return shortlist;
  }

  /** The shortlist's `certain`. */
  certainFor(method: string): Route<M> | undefined {
    const shortlist = this.shortlistFor(method);
    if (method !== 'GET') return shortlist.certain;
    return this.certainForm && { mapping: this.certainMapping!, form: this.certainForm };
  }

  private rankForGet(): Shortlist<M> {
    this.forGet = this.context.toShortlist(this.matches, 'GET');
    this.certainMapping = this.forGet.certain?.mapping;
    this.certainForm = this.forGet.certain?.form;
    return this.forGet;
  }
}
