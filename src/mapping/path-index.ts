import { groupBy } from '../common/collections.js';
import type { PathVariant } from '../path/path-variant.js';
import type { RequestPath } from '../path/request-path.js';
import { matcherOf, type Segment } from '../path/segment.js';
import { RouteSet, type RouteSetContext } from './route-set.js';
import { Branch, NONE, ROOT, SegmentTree } from './segment-tree.js';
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
    // The copy sheds the spare room that filter() leaves.
    super(context, routes.filter(isProvenByWalk).slice());
    if (this.routes.length === routes.length) return;
    const byShape = groupBy(
      routes.filter((route) => !isProvenByWalk(route)),
      ({ variant }) => `${variant.minimumRest}${variant.pattern.shape}`,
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
  private readonly tree: SegmentTree<MappingVariant<M>, Leaf<M>>;

  constructor(routes: readonly MappingVariant<M>[], context: RouteSetContext<M>) {
    const root = new Branch<MappingVariant<M>>();
    for (const route of routes) root.add(route, route.variant.pattern.segments);
    this.tree = new SegmentTree(root, (ending) => new Leaf(context, ending));
    this.isEmpty = routes.length === 0;
  }

  /** Adds the routes that match `path` to `found`. */
  find(path: RequestPath, found: RouteSet<M>): RouteSet<M> {
    return this.walk(ROOT, path, 1, found);
  }

  /** Whether `test` accepts a route that may share a path with `variant`. It errs towards yes. */
  someOverlapping(variant: PathVariant, test: (route: MappingVariant<M>) => boolean): boolean {
    const { tree } = this;
    const { segments } = variant.pattern;
    const visit = (node: number, depth: number): boolean => {
      if (node === NONE) return false;
      if (tree.rest(node)?.some(test)) return true;
      const segment = segments[depth];
      if (!segment) return tree.end(node)?.some(test) ?? false;
      if (segment.kind === 'rest' && tree.end(node)?.some(test)) return true;
      const next = segment.kind === 'rest' ? depth : depth + 1;
      if (visit(tree.any(node), next)) return true;
      if (segment.kind === 'literal') return visit(tree.literal(node, segment.text), next);
      return tree.literals(node).some((child) => visit(child, next));
    };
    return visit(ROOT, 0);
  }

  /** @param start Where the next segment starts in the path's key; past its end when none is left. */
  private walk(from: number, path: RequestPath, start: number, found: RouteSet<M>): RouteSet<M> {
    const { tree } = this;
    const { key } = path;
    for (let node = from; node !== NONE;) {
      found = tree.rest(node)?.collect(path, found) ?? found;
      if (start > key.length) return tree.end(node)?.collect(path, found) ?? found;
      let end = key.indexOf('/', start);
      if (end < 0) end = key.length;
      const exact = tree.literal(node, key, start, end);
      const any = end > start || path.hasEmptyParams ? tree.any(node) : NONE;
      start = end + 1;
      if (exact !== NONE && any !== NONE) found = this.walk(any, path, start, found);
      node = exact === NONE ? any : exact;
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
  return variant.minimumRest === 0 && segments.every(isPlainSegment);
}
