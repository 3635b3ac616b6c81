import { getOrCreate } from '../common/collections.js';
import type { PathForm } from '../path/path-form.js';
import type { RequestPath } from '../path/request-path.js';
import { matcherOf, type Segment } from '../path/segment.js';
import { RouteSet, type RouteSetContext } from './route-set.js';
import type { Route } from './shortlist.js';

/** Routes of one shape. */
interface Leaf<M> {
  readonly key: string;
  /** Present if reaching the leaf does not prove a match: the form that has the last word. */
  readonly check: PathForm | undefined;
  readonly set: RouteSet<M>;
}

class Node<M> {
  literals: Map<string, Node<M>> | undefined;
  /** For a non-empty segment that a variable or a wildcard takes. */
  any: Node<M> | undefined;
  /** Patterns that end here. */
  ends: Leaf<M>[] | undefined;
  /** Patterns whose first `**` is here. */
  rests: Leaf<M>[] | undefined;

  child(segment: Segment): Node<M> {
    if (segment.kind !== 'literal') return (this.any ??= new Node());
    return getOrCreate((this.literals ??= new Map()), segment.text, () => new Node<M>());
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
    let [parent, node] = [this.root, this.root];
    for (const segment of segments) {
      if (segment.kind === 'rest') {
        node.rests = this.addTo(node.rests, route);
        return;
      }
      [parent, node] = [node, node.child(segment)];
    }
    node.ends = this.addTo(node.ends, route);
    if (segments.at(-1)?.kind === 'star') {
      const empty = parent.child({ kind: 'literal', text: '' });
      empty.ends = this.addTo(empty.ends, route);
    }
  }

  /** Adds the routes that match `path` to `found`. */
  find(path: RequestPath, found: RouteSet<M>): RouteSet<M> {
    return walk(this.root, path, 1, found);
  }

  /** Whether `test` accepts a route that may share a path with `form`. It errs towards yes. */
  someOverlapping(form: PathForm, test: (route: Route<M>) => boolean): boolean {
    const { segments } = form.pattern;
    const inLeaves = (leaves: Leaf<M>[] | undefined): boolean =>
      leaves?.some(({ set }) => set.routes.some(test)) ?? false;
    const visit = (node: Node<M> | undefined, depth: number): boolean => {
      if (!node) return false;
      if (inLeaves(node.rests)) return true;
      const segment = segments[depth];
      if (!segment) return inLeaves(node.ends);
      if (segment.kind === 'rest' && inLeaves(node.ends)) return true;
      const next = segment.kind === 'rest' ? depth : depth + 1;
      if (visit(node.any, next)) return true;
      if (segment.kind === 'literal') return visit(node.literals?.get(segment.text), next);
      for (const child of node.literals?.values() ?? []) if (visit(child, next)) return true;
      return false;
    };
    return visit(this.root, 0);
  }

  private addTo(leaves: Leaf<M>[] | undefined, route: Route<M>): Leaf<M>[] {
    const { form } = route;
    const check = isProvenByWalk(form) ? undefined : form;
    const key = check ? `${form.minimumRest}${form.pattern.shape}` : '';
    const leaf = leaves?.find((each) => each.key === key);
    if (leaves && leaf) {
      leaf.set.routes.push(route);
      return leaves;
    }
    return [...(leaves ?? []), { key, check, set: new RouteSet(this.context, [route]) }];
  }
}

function isProvenByWalk({ pattern: { segments }, minimumRest }: PathForm): boolean {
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
    if (node.rests !== undefined) found = collect(node.rests, path, found);
    if (start > key.length)
      return node.ends === undefined ? found : collect(node.ends, path, found);
    let end = key.indexOf('/', start);
    if (end < 0) end = key.length;
    const literal: Node<M> | undefined = node.literals?.get(key.slice(start, end));
    const any: Node<M> | undefined = end > start ? node.any : undefined;
    start = end + 1;
    if (literal !== undefined && any !== undefined) found = walk(any, path, start, found);
    node = literal ?? any;
  }
  return found;
}

function collect<M>(
  leaves: readonly Leaf<M>[],
  path: RequestPath,
  found: RouteSet<M>,
): RouteSet<M> {
  for (const { check, set } of leaves) {
    if (check === undefined || check.matches(path)) found = found.plus(set);
  }
  return found;
}
