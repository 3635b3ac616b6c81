import type { PathForm } from '../path/path-form.js';
import type { RequestPath } from '../path/request-path.js';
import { matcherOf, type Segment } from '../path/segment.js';
import { RouteSet, type RouteSetContext } from './route-set.js';
import type { Route } from './shortlist.js';

/** Routes of one shape that the walk alone does not prove to match. */
interface Doubtful<M> {
  readonly shape: string;
  /** Has the last word for all of them. */
  readonly form: PathForm;
  readonly set: RouteSet<M>;
}

/** The routes that stop at one place in the tree. */
class Leaf<M> extends RouteSet<M> {
  doubtful: Doubtful<M>[] | undefined;

  some(test: (route: Route<M>) => boolean): boolean {
    return this.routes.some(test) || !!this.doubtful?.some(({ set }) => set.routes.some(test));
  }
}

class Node<M> {
  /** Most nodes have at most one literal child, and are smaller and quicker without a map. */
  firstText: string | undefined;
  firstChild: Node<M> | undefined;
  literals: Map<string, Node<M>> | undefined;
  /** For a non-empty segment that a variable or a wildcard takes. */
  any: Node<M> | undefined;
  /** Patterns that end here. */
  end: Leaf<M> | undefined;
  /** Patterns whose first `**` is here. */
  rest: Leaf<M> | undefined;

  literal(text: string): Node<M> | undefined {
    if (this.literals !== undefined) return this.literals.get(text);
    return text === this.firstText ? this.firstChild : undefined;
  }

  get literalChildren(): Iterable<Node<M>> {
    return this.literals?.values() ?? (this.firstChild ? [this.firstChild] : []);
  }

  grow(segment: Segment): Node<M> {
    if (segment.kind !== 'literal') return (this.any ??= new Node());
    if (this.firstChild === undefined) {
      this.firstText = segment.text;
      return (this.firstChild = new Node());
    }
    const known = this.literal(segment.text);
    if (known) return known;
    const child = new Node<M>();
    (this.literals ??= new Map([[this.firstText!, this.firstChild]])).set(segment.text, child);
    return child;
  }
}

/** A tree of path segments that finds every route whose form matches a path. */
export class PathIndex<M> {
  private readonly root = new Node<M>();
  isEmpty = true;

  constructor(private readonly context: RouteSetContext<M>) {}

  /** All routes must be added before the first search. */
  add(route: Route<M>): void {
    this.isEmpty = false;
    const { segments } = route.form.pattern;
    let parent = this.root;
    let node = this.root;
    for (const segment of segments) {
      if (segment.kind === 'rest') {
        this.addTo((node.rest ??= new Leaf(this.context)), route);
        return;
      }
      parent = node;
      node = node.grow(segment);
    }
    this.addTo((node.end ??= new Leaf(this.context)), route);
    if (segments.at(-1)?.kind === 'star') {
      const empty = parent.grow({ kind: 'literal', text: '' });
      this.addTo((empty.end ??= new Leaf(this.context)), route);
    }
  }

  /** Adds the routes that match `path` to `found`. */
  find(path: RequestPath, found: RouteSet<M>): RouteSet<M> {
    return walk(this.root, path, 1, found);
  }

  /** Whether `test` accepts a route that may share a path with `form`. It errs towards yes. */
  someOverlapping(form: PathForm, test: (route: Route<M>) => boolean): boolean {
    const { segments } = form.pattern;
    const visit = (node: Node<M> | undefined, depth: number): boolean => {
      if (!node) return false;
      if (node.rest?.some(test)) return true;
      const segment = segments[depth];
      if (!segment) return node.end?.some(test) ?? false;
      if (segment.kind === 'rest' && node.end?.some(test)) return true;
      const next = segment.kind === 'rest' ? depth : depth + 1;
      if (visit(node.any, next)) return true;
      if (segment.kind === 'literal') return visit(node.literal(segment.text), next);
      for (const child of node.literalChildren) if (visit(child, next)) return true;
      return false;
    };
    return visit(this.root, 0);
  }

  private addTo(leaf: Leaf<M>, route: Route<M>): void {
    const { form } = route;
    if (isProvenByWalk(form)) return leaf.add(route);
    const shape = `${form.minimumRest}${form.pattern.shape}`;
    let group = leaf.doubtful?.find((each) => each.shape === shape);
    if (!group)
      (leaf.doubtful ??= []).push((group = { shape, form, set: new RouteSet(this.context) }));
    group.set.add(route);
  }
}

function isProvenByWalk({ pattern: { segments }, minimumRest, isSimple }: PathForm): boolean {
  if (isSimple) return true;
  const isPlainSegment = (segment: Segment, at: number): boolean =>
    segment.kind === 'rest'
      ? at === segments.length - 1
      : segment.kind !== 'mixed' && !matcherOf(segment);
  return minimumRest === 0 && segments.every(isPlainSegment);
}

/** @param start Where the next segment starts in the path's key; past its end when none is left. */
function walk<M>(from: Node<M>, path: RequestPath, start: number, found: RouteSet<M>): RouteSet<M> {
  const { key } = path;
  for (let node: Node<M> | undefined = from; node !== undefined;) {
    if (node.rest !== undefined) found = collect(node.rest, path, found);
    if (start > key.length) return node.end === undefined ? found : collect(node.end, path, found);
    let end = key.indexOf('/', start);
    if (end < 0) end = key.length;
    const literal: Node<M> | undefined = node.firstChild && node.literal(key.slice(start, end));
    const any: Node<M> | undefined = end > start ? node.any : undefined;
    start = end + 1;
    if (literal !== undefined && any !== undefined) found = walk(any, path, start, found);
    node = literal ?? any;
  }
  return found;
}

function collect<M>(leaf: Leaf<M>, path: RequestPath, found: RouteSet<M>): RouteSet<M> {
  found = found.plus(leaf);
  if (leaf.doubtful === undefined) return found;
  for (const { form, set } of leaf.doubtful) if (form.matches(path)) found = found.plus(set);
  return found;
}
