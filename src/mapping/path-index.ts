import { groupBy } from '../common/collections.js';
import type { PathVariant } from '../path/path-variant.js';
import type { RequestPath } from '../path/request-path.js';
import { matcherOf, type Segment } from '../path/segment.js';
import { RouteSet, type RouteSetContext } from './route-set.js';
import { buildSegmentTree, type SegmentNode } from './segment-tree.js';
import type { MappingVariant } from './ranking.js';

/** Routes of one shape that the walk alone does not prove to match. */
interface Doubtful<M> {
  /** Has the last word for all of them. */
  readonly variant: PathVariant;
  readonly set: RouteSet<M>;
}

/** The routes that stop at one place in the tree. */
class Leaf<M> extends RouteSet<M> {
  private readonly doubtful: Doubtful<M>[] | undefined;

  constructor(context: RouteSetContext<M>, routes: readonly MappingVariant<M>[]) {
    super(context, routes.filter(isProvenByWalk));
    if (this.routes.length === routes.length) return;
    const byShape = groupBy(
      routes.filter((route) => !isProvenByWalk(route)),
      ({ variant }) => `${variant.minRestLength}${variant.pattern.shape}`,
    );
    this.doubtful = [...byShape.values()].map((group) => ({
      variant: group[0].variant,
      set: new RouteSet(context, group),
    }));
  }

  some(test: (route: MappingVariant<M>) => boolean): boolean {
    return this.routes.some(test) || !!this.doubtful?.some(({ set }) => set.routes.some(test));
  }

  /** Adds those that match `path` to `found`. */
  collect(path: RequestPath, found: RouteSet<M>): RouteSet<M> {
    found = found.plus(this);
    if (this.doubtful === undefined) return found;
    for (const { variant, set } of this.doubtful)
      if (variant.matches(path)) found = found.plus(set);
    return found;
  }
}

/** Finds every route whose variant matches a path. */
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

  /** Adds the routes that match `path` to `found`. */
  find(path: RequestPath, found: RouteSet<M>): RouteSet<M> {
    return this.walk(this.root, path, 1, found);
  }

  /** Whether `test` accepts a route that may share a path with `variant`. In doubt, a route is included. */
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

  /** @param start Where the next segment starts in the path's key. It is past the end when no segment is left. */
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

function isProvenByWalk({ variant }: MappingVariant<unknown>): boolean {
  if (variant.isSimple) return true;
  const { segments } = variant.pattern;
  const isPlainSegment = (segment: Segment, at: number): boolean =>
    segment.kind === 'rest'
      ? at === segments.length - 1
      : segment.kind !== 'mixed' && !matcherOf(segment);
  return variant.minRestLength === 0 && segments.every(isPlainSegment);
}
