import { groupBy } from '../common/collections.js';
import type { PathVariant } from '../path/path-variant.js';
import type { RequestPath } from '../path/request-path.js';
import { matcherOf, type Segment } from '../path/segment.js';
import { RouteSet, type RouteSetContext } from './route-set.js';
import { buildSegmentTree, type SegmentNode } from './segment-tree.js';
import type { MappingVariant } from './ranking.js';

/**
 * Routes with the same pattern, which need one more test after the tree lookup. For example, the
 * tree does not check the regex of `/{id:\d+}` or the extension of `/*.csv`.
 */
interface UnconfirmedRoutes<M> {
  /** The pattern of the first route. Testing it decides for all routes in `routeSet`. */
  readonly variant: PathVariant;
  readonly routeSet: RouteSet<M>;
}

/** The routes that end at one node of the tree. */
class Leaf<M> extends RouteSet<M> {
  private readonly unconfirmedGroups: UnconfirmedRoutes<M>[] | undefined;

  constructor(context: RouteSetContext<M>, routes: readonly MappingVariant<M>[]) {
    super(context, routes.filter(matchesByTreeAlone));
    if (this.routes.length === routes.length) return;
    const byShape = groupBy(
      routes.filter((route) => !matchesByTreeAlone(route)),
      ({ variant }) => `${variant.minRestLength}${variant.pattern.shape}`,
    );
    this.unconfirmedGroups = [...byShape.values()].map((group) => ({
      variant: group[0].variant,
      routeSet: new RouteSet(context, group),
    }));
  }

  some(test: (route: MappingVariant<M>) => boolean): boolean {
    return (
      this.routes.some(test) ||
      !!this.unconfirmedGroups?.some(({ routeSet }) => routeSet.routes.some(test))
    );
  }

  /** Returns `found` plus the routes of this leaf that match `path`. */
  collect(path: RequestPath, found: RouteSet<M>): RouteSet<M> {
    found = found.plus(this);
    if (this.unconfirmedGroups === undefined) return found;
    for (const { variant, routeSet } of this.unconfirmedGroups)
      if (variant.matches(path)) found = found.plus(routeSet);
    return found;
  }
}

/** A tree of routes by path segment, which finds every route that matches a request path. */
export class PathIndex<M> {
  readonly isEmpty: boolean;
  private readonly root: SegmentNode<Leaf<M>>;

  constructor(routes: readonly MappingVariant<M>[], context: RouteSetContext<M>) {
    this.root = buildSegmentTree(
      routes,
      ({ variant }) => variant.pattern.segments,
      (ending) => new Leaf(context, ending),
    );
    this.isEmpty = routes.length === 0;
  }

  /** Returns `found` plus the routes that match `path`. */
  find(path: RequestPath, found: RouteSet<M>): RouteSet<M> {
    return this.walk(this.root, path, 1, found);
  }

  /**
   * Whether `test` is true for any route that may match the same path as `variant`. Regexes in
   * patterns are ignored, so `/{id:\d+}` counts as overlapping with `/{name:[a-z]+}`.
   */
  someOverlapping(variant: PathVariant, test: (route: MappingVariant<M>) => boolean): boolean {
    const { segments } = variant.pattern;
    const visit = (node: SegmentNode<Leaf<M>> | undefined, depth: number): boolean => {
      if (!node) return false;
      if (node.rest?.some(test)) return true;
      const segment = segments[depth];
      if (!segment) return node.end?.some(test) ?? false;
      if (segment.kind === 'rest' && node.end?.some(test)) return true;
      const next = segment.kind === 'rest' ? depth : depth + 1;
      if (visit(node.any, next)) return true;
      if (segment.kind === 'literal') return visit(node.literals?.get(segment.text), next);
      return [...(node.literals?.values() ?? [])].some((child) => visit(child, next));
    };
    return visit(this.root, 0);
  }

  /**
   * @param start The character position in `path.key` at which the next segment starts. It is
   * greater than the length when no segment is left.
   */
  private walk(
    from: SegmentNode<Leaf<M>>,
    path: RequestPath,
    start: number,
    found: RouteSet<M>,
  ): RouteSet<M> {
    const { key } = path;
    for (let node: typeof from | undefined = from; node;) {
      found = node.rest?.collect(path, found) ?? found;
      if (start > key.length) return node.end?.collect(path, found) ?? found;
      let end = key.indexOf('/', start);
      if (end < 0) end = key.length;
      const exact: typeof from | undefined = node.literals?.get(key.slice(start, end));
      const any: typeof from | undefined =
        end > start || path.hasEmptyParams ? node.any : undefined;
      start = end + 1;
      if (exact && any) found = this.walk(any, path, start, found);
      node = exact ?? any;
    }
    return found;
  }
}

/**
 * Whether reaching the route's node proves that the route matches, with no regex or other check.
 */
function matchesByTreeAlone({ variant }: MappingVariant<unknown>): boolean {
  if (variant.isSimple) return true;
  const { segments } = variant.pattern;
  const needsNoCheck = (segment: Segment, at: number): boolean =>
    segment.kind === 'rest'
      ? at === segments.length - 1
      : segment.kind !== 'mixed' && !matcherOf(segment);
  return variant.minRestLength === 0 && segments.every(needsNoCheck);
}
