import { Branch, NONE, ROOT, SegmentTree } from '../../../mapping/segment-tree.js';
import type { PathDialect } from '../../../path/dialect.js';
import { parsePlainRoute } from '../../../path/plain-route.js';
import { REST, type Segment } from '../../../path/segment.js';

/** A closing wildcard, which the adapter tries after everything else below its place. */
const WILDCARD = 'wildcard';
/** Anything else, such as a group: the adapter may prefer it to any route below its place. */
const UNCLEAR = 'unclear';

type Mark = typeof WILDCARD | typeof UNCLEAR;
type Entry = readonly Segment[] | Mark;

/**
 * Tells which of its routes the node:http adapter gives a path to, wherever that is a route of
 * literals and whole-segment parameters and nothing else has a say.
 */
export class RouteTree<Leaf extends object> {
  private readonly tree: SegmentTree<Entry, Leaf | Mark>;

  constructor(
    routePaths: readonly string[],
    private readonly dialect: PathDialect,
    toLeaf: (segments: readonly Segment[]) => Leaf,
  ) {
    const root = new Branch<Entry>();
    for (const path of routePaths) {
      const form = parsePlainRoute(path, dialect);
      const segments = form?.pattern.segments ?? [];
      if (form?.isSimple) root.add(segments, segments);
      else if (segments.at(-1)?.kind === 'rest') root.add(WILDCARD, segments);
      else root.add(UNCLEAR, [...this.simpleStartOf(path), REST]);
    }
    this.tree = new SegmentTree(root, (entries) => {
      const entry = entries.includes(UNCLEAR) ? UNCLEAR : entries[0]!;
      return typeof entry === 'string' ? entry : toLeaf(entry);
    });
  }

  /** Returns `undefined` for a path that must be left to the adapter. */
  find(path: string): Leaf | undefined {
    if (!path.startsWith('/') || path.includes('%')) return undefined;
    const found = this.walk(ROOT, path, 1);
    return typeof found === 'object' ? found : undefined;
  }

  /** In the adapter's order: a literal, then a parameter, then a wildcard. */
  private walk(node: number, path: string, start: number): Leaf | Mark | undefined {
    if (node === NONE) return undefined;
    const { tree } = this;
    const mark = tree.rest(node);
    if (mark === UNCLEAR) return UNCLEAR;
    if (start > path.length) return mark ?? tree.end(node);
    let end = path.indexOf('/', start);
    if (end < 0) end = path.length;
    if (end === start || end - start > this.dialect.maxParamLength) return UNCLEAR;
    return (
      this.walk(tree.literal(node, path, start, end), path, end + 1) ??
      this.walk(tree.any(node), path, end + 1) ??
      mark
    );
  }

  private simpleStartOf(path: string): readonly Segment[] {
    const start = path.slice(0, Math.max(path.lastIndexOf('/'), 0));
    if (start === '') return [];
    const form = parsePlainRoute(start, this.dialect);
    return form?.isSimple ? form.pattern.segments : this.simpleStartOf(start);
  }
}
