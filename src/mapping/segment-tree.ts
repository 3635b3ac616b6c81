import { getOrCreate } from '../common/collections.js';
import type { Segment } from '../path/segment.js';

/**
 * A node in a tree of path patterns, with one level for each segment. `/users/{id}` ends at the
 * node `root.literals.get('users').any`.
 */
export class SegmentNode<Leaf> {
  /** The children for literal segments, by their text. */
  literals: Map<string, SegmentNode<Leaf>> | undefined;
  /** The child for any non-empty segment, which a variable or a wildcard matches. */
  any: SegmentNode<Leaf> | undefined;
  /** The patterns that end here. */
  end: Leaf | undefined;
  /**
   * The patterns whose next segment is their first `**`: `/files/**` is stored at the node for
   * `/files`.
   */
  rest: Leaf | undefined;
}

/**
 * Builds the tree for a list of items that each have a path pattern.
 *
 * @param toLeaf Builds one leaf from the items whose patterns end at the same node.
 */
export function buildSegmentTree<Item, Leaf>(
  items: readonly Item[],
  segmentsOf: (item: Item) => readonly Segment[],
  toLeaf: (items: Item[]) => Leaf,
): SegmentNode<Leaf> {
  const root = new SegmentNode<Leaf>();
  const itemsAt = {
    end: new Map<SegmentNode<Leaf>, Item[]>(),
    rest: new Map<SegmentNode<Leaf>, Item[]>(),
  };
  const literalChild = (node: SegmentNode<Leaf>, text: string): SegmentNode<Leaf> =>
    getOrCreate(
      (node.literals ??= new Map<string, SegmentNode<Leaf>>()),
      text,
      () => new SegmentNode<Leaf>(),
    );

  for (const item of items) {
    const segments = segmentsOf(item);
    const firstRest = segments.findIndex(({ kind }) => kind === 'rest');
    let node = root;
    for (const [depth, segment] of segments
      .slice(0, firstRest < 0 ? undefined : firstRest)
      .entries()) {
      // A "*" at the end also matches an empty segment, as in /files/.
      if (segment.kind === 'star' && depth === segments.length - 1)
        getOrCreate(itemsAt.end, literalChild(node, ''), () => []).push(item);
      node =
        segment.kind === 'literal'
          ? literalChild(node, segment.text)
          : (node.any ??= new SegmentNode());
    }
    getOrCreate(itemsAt[firstRest < 0 ? 'end' : 'rest'], node, () => []).push(item);
  }
  for (const place of ['end', 'rest'] as const) {
    for (const [node, ending] of itemsAt[place]) node[place] = toLeaf(ending);
  }
  return root;
}
