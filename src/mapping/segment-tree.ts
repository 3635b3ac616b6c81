import { getOrCreate } from '../common/collections.js';
import type { Segment } from '../path/segment.js';

/** A node of a tree that is still being built. */
export class Branch<Item> {
  literals: Map<string, Branch<Item>> | undefined;
  /** For a non-empty segment that a variable or a wildcard takes. */
  any: Branch<Item> | undefined;
  /** Those whose pattern ends here. */
  end: Item[] | undefined;
  /** Those whose pattern has its first `**` here. */
  rest: Item[] | undefined;

  add(item: Item, segments: readonly Segment[], depth = 0): void {
    const segment = segments[depth];
    if (!segment) (this.end ??= []).push(item);
    else if (segment.kind === 'rest') (this.rest ??= []).push(item);
    else if (segment.kind === 'literal') this.literal(segment.text).add(item, segments, depth + 1);
    else {
      (this.any ??= new Branch()).add(item, segments, depth + 1);
      // A closing "*" takes an empty segment too.
      if (segment.kind === 'star' && depth === segments.length - 1) this.literal('').add(item, []);
    }
  }

  private literal(text: string): Branch<Item> {
    this.literals ??= new Map<string, Branch<Item>>();
    return getOrCreate(this.literals, text, () => new Branch<Item>());
  }
}

/** Stands for a child or a leaf that is not there. */
export const NONE = -1;
export const ROOT = 0;

// A node's cells. After them comes a hash table of its literal children, as pairs of child and text.
const ANY = 0;
const END = 1;
const REST = 2;
const SLOT_COUNT = 3;
const SLOTS = 4;

/**
 * A finished tree of path segments, packed into one array, where a node is the place of its first
 * cell. As linked objects, a large tree would outgrow the processor's cache.
 */
export class SegmentTree<Item, Leaf> {
  private readonly cells: Int32Array;
  private readonly leaves: Leaf[] = [];
  private readonly texts: string[];

  constructor(root: Branch<Item>, toLeaf: (items: Item[]) => Leaf) {
    const cells: number[] = [];
    const texts = new Map<string, number>();
    const keep = (items: Item[] | undefined): number =>
      items ? this.leaves.push(toLeaf(items)) - 1 : NONE;
    const pack = ({ literals, any, end, rest }: Branch<Item>): number => {
      const node = cells.length;
      // At least half the slots stay free, so that every search soon meets one.
      const slotCount = literals ? 2 ** Math.ceil(Math.log2(2 * literals.size)) : 0;
      cells.push(NONE, keep(end), keep(rest), slotCount);
      for (let slot = 0; slot < slotCount; slot++) cells.push(NONE, NONE);
      literals?.forEach((child, text) => {
        let hash = hashOf(text, 0, text.length);
        while (cells[slotOf(node, hash, slotCount)] !== NONE) hash++;
        const slot = slotOf(node, hash, slotCount);
        cells[slot + 1] = getOrCreate(texts, text, () => texts.size);
        cells[slot] = pack(child);
      });
      if (any) cells[node + ANY] = pack(any);
      return node;
    };
    pack(root);
    this.cells = new Int32Array(cells);
    this.texts = [...texts.keys()];
  }

  any(node: number): number {
    return this.cells[node + ANY]!;
  }

  end(node: number): Leaf | undefined {
    return this.leafAt(node + END);
  }

  rest(node: number): Leaf | undefined {
    return this.leafAt(node + REST);
  }

  /** The child for the literal that `source` has from `start` to `end`. */
  literal(node: number, source: string, start = 0, end = source.length): number {
    const { cells } = this;
    const slotCount = cells[node + SLOT_COUNT]!;
    if (slotCount === 0) return NONE;
    for (let hash = hashOf(source, start, end); ; hash++) {
      const slot = slotOf(node, hash, slotCount);
      const child = cells[slot]!;
      if (child === NONE) return NONE;
      const text = this.texts[cells[slot + 1]!]!;
      if (text.length === end - start && text === source.slice(start, end)) return child;
    }
  }

  literals(node: number): number[] {
    const length = this.cells[node + SLOT_COUNT]!;
    const slots = Array.from({ length }, (_, at) => this.cells[slotOf(node, at, length)]!);
    return slots.filter((child) => child !== NONE);
  }

  private leafAt(cell: number): Leaf | undefined {
    const place = this.cells[cell]!;
    return place === NONE ? undefined : this.leaves[place];
  }
}

/** @param slotCount A power of two. */
function slotOf(node: number, hash: number, slotCount: number): number {
  return node + SLOTS + 2 * (hash & (slotCount - 1));
}

/** FNV-1a, folded. Only routes fill the tables, so a client cannot flood them. */
function hashOf(text: string, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash ^ (hash >>> 15)) & 0xfffffff;
}
