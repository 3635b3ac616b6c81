import { parse } from 'content-type';
import { cached } from '../common/bounded-cache.js';
import { sortByNeighbours } from '../common/collections.js';
import { RequestLimitError } from '../common/errors.js';
import { compareSpecificity, MediaType } from './media-type.js';

const MAX_ACCEPT_ENTRIES = 100;
const USES_BEFORE_MEMO = 16;
/** What nearly every entry looks like. It needs no further parsing or checks. */
const USUAL_ENTRY = /^([a-z]+\/[a-z0-9.+-]+)(?:; ?q=(\d(?:\.\d+)?))?$/;
const QUALITY = /^(?:\d+(?:\.\d*)?|\.\d+)$/;

export interface MediaRange {
  readonly type: MediaType;
  readonly quality: number;
}

/** A parsed Accept header. */
export class Accept {
  private uses = 0;
  private results: Map<string, unknown> | undefined;

  /** @param ranges By quality, then specificity, otherwise as sent. */
  constructor(readonly ranges: readonly MediaRange[]) {}

  /** Where conditions keep what they work out for this header, once it has proved to recur. */
  useMemo(): Map<string, unknown> | undefined {
    return (
      this.results ?? (++this.uses > USES_BEFORE_MEMO ? (this.results = new Map()) : undefined)
    );
  }

  /** Whether it has the range of all types, with a quality above zero. */
  get acceptsAll(): boolean {
    return this.ranges.some(({ type, quality }) => type.breadth === 2 && quality > 0);
  }

  /** Whether the header says no more than that anything will do. */
  get isIndifferent(): boolean {
    return this.acceptsAll && this.ranges.every(({ type }) => type.breadth === 2);
  }

  takes(declared: MediaType): boolean {
    for (const range of this.ranges) if (this.speaksFor(range, declared)) return true;
    return false;
  }

  /** Whether `range` accepts `declared`, with no more specific range rating it lower. */
  speaksFor(range: MediaRange, declared: MediaType): boolean {
    if (range.quality === 0 || !declared.isCompatibleWith(range.type)) return false;
    if (!declared.agreesWith(range.type)) return false;
    // Only a range with more parameters is more specific than a concrete one.
    if (range.type.breadth === 0 && declared.parameterNames.length === 0) return true;
    return !this.ranges.some(
      ({ type, quality }) =>
        quality < range.quality &&
        type.includes(declared) &&
        compareSpecificity(type, range.type) < 0 &&
        declared.countConfirmedBy(type) === type.parameterNames.length,
    );
  }
}

const ANYTHING: MediaRange = { type: MediaType.ALL, quality: 1 };

/** Headers that differ still have most of their entries in common. */
const parseRange = cached((entry): MediaRange | null => {
  const usual = USUAL_ENTRY.exec(entry);
  if (usual) return toRange(MediaType.ofEssence(usual[1]!), Number(usual[2] ?? 1));
  const { type, parameters } = parse(entry);
  const isSound = parameters.q === undefined || QUALITY.test(parameters.q);
  return isSound ? toRange(MediaType.of(type, parameters, 'q'), Number(parameters.q ?? 1)) : null;
});

function toRange(type: MediaType | null, quality: number): MediaRange | null {
  return type && quality <= 1 ? { type, quality } : null;
}

/** Where the entry that starts at `start` ends. Only a quoted value can hide a comma. */
function endOfEntry(header: string, start: number, hasQuotes: boolean): number {
  if (hasQuotes) return parse(header, { comma: true, start }).index;
  const comma = header.indexOf(',', start);
  return comma < 0 ? header.length : comma;
}

function compareRanges(a: MediaRange, b: MediaRange): number {
  return b.quality - a.quality || compareSpecificity(a.type, b.type);
}

const parseHeader = cached((header) => {
  const ranges: MediaRange[] = [];
  let entries = 0;
  const hasQuotes = header.includes('"');
  for (let start = 0; start < header.length;) {
    const end = endOfEntry(header, start, hasQuotes);
    const entry = header.slice(start, end).trim();
    start = end + 1;
    if (entry === '') continue;
    if (++entries > MAX_ACCEPT_ENTRIES) {
      throw new RequestLimitError(`The Accept header has more than ${MAX_ACCEPT_ENTRIES} entries.`);
    }
    const range = parseRange(entry);
    if (range) ranges.push(range);
  }
  return new Accept(entries === 0 ? [ANYTHING] : sortByNeighbours(ranges, compareRanges));
});

/** Skips malformed entries, and throws a `RequestLimitError` when there are too many entries. */
export function parseAccept(header: string | undefined): Accept {
  return parseHeader(header ?? '');
}
