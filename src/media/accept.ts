import { parse } from 'content-type';
import { cached } from '../common/bounded-cache.js';
import { insertionSort } from '../common/collections.js';
import { RequestLimitError } from '../common/errors.js';
import { compareSpecificity, MediaType } from './media-type.js';

const MAX_ACCEPT_ENTRIES = 100;
const REQUESTS_BEFORE_CACHING = 16;
/** Nearly every entry looks like `text/html` or `text/html;q=0.9`, and needs no full parser. */
const SIMPLE_ENTRY = /^([a-z]+\/[a-z0-9.+-]+)(?:; ?q=(\d(?:\.\d+)?))?$/;
const QUALITY = /^(?:\d+(?:\.\d*)?|\.\d+)$/;

/** One entry of an Accept header. */
export interface MediaRange {
  /** The type or range, without its `q` parameter. */
  readonly type: MediaType;
  /** The `q` parameter, from 0 for "not acceptable" to 1. */
  readonly quality: number;
}

/** A parsed Accept header. */
export class Accept {
  /** How often `cacheIfFrequent` was called before it created the cache. */
  private cacheRequestCount = 0;
  private resultCache: Map<string, unknown> | undefined;

  /** @param ranges Sorted by quality, then by specificity, and otherwise in the header's order. */
  constructor(readonly ranges: readonly MediaRange[]) {}

  /**
   * Returns a map in which callers can cache results for this header, such as the chosen handler.
   * The first `REQUESTS_BEFORE_CACHING` calls return `undefined`, so rare headers get no map.
   */
  cacheIfFrequent(): Map<string, unknown> | undefined {
    return (
      this.resultCache ??
      (++this.cacheRequestCount > REQUESTS_BEFORE_CACHING
        ? (this.resultCache = new Map())
        : undefined)
    );
  }

  /** Whether the header has the wildcard range for all types, with a quality above zero. */
  get acceptsAll(): boolean {
    return this.ranges.some(({ type, quality }) => type.breadth === 2 && quality > 0);
  }

  /** Whether the header accepts all types, and prefers none. */
  get isIndifferent(): boolean {
    return this.acceptsAll && this.ranges.every(({ type }) => type.breadth === 2);
  }

  /** Whether any range accepts the type that a handler has declared. */
  accepts(declared: MediaType): boolean {
    for (const range of this.ranges) if (this.acceptsThrough(range, declared)) return true;
    return false;
  }

  /**
   * Whether `range` accepts `declared`, and no more specific range gives it a lower quality.
   * In `text/*, text/csv;q=0.5`, CSV is accepted through the second range only.
   */
  acceptsThrough(range: MediaRange, declared: MediaType): boolean {
    if (range.quality === 0 || !declared.isCompatibleWith(range.type)) return false;
    if (!declared.agreesWith(range.type)) return false;
    // Fast path: a range such as `text/csv` is overridden only by a range with more parameters,
    // such as `text/csv;header=present`. That cannot apply if `declared` has no parameters.
    if (range.type.breadth === 0 && declared.parameterNames.length === 0) return true;
    return !this.ranges.some(
      ({ type, quality }) =>
        quality < range.quality &&
        type.includes(declared) &&
        compareSpecificity(type, range.type) < 0 &&
        declared.hasParametersOf(type),
    );
  }
}

const ALL_TYPES_RANGE: MediaRange = { type: MediaType.ALL, quality: 1 };

/** Entries are cached one by one, because different headers share most of their entries. */
const parseRange = cached((entry): MediaRange | null => {
  const simple = SIMPLE_ENTRY.exec(entry);
  if (simple) return toRange(MediaType.ofEssence(simple[1]!), Number(simple[2] ?? 1));
  const { type, parameters } = parse(entry);
  const hasValidQuality = parameters.q === undefined || QUALITY.test(parameters.q);
  return hasValidQuality
    ? toRange(MediaType.of(type, parameters, 'q'), Number(parameters.q ?? 1))
    : null;
});

function toRange(type: MediaType | null, quality: number): MediaRange | null {
  return type && quality <= 1 ? { type, quality } : null;
}

/** The index at which the entry ends: the next comma outside quotes, or else `header.length`. */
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
  let entryCount = 0;
  const hasQuotes = header.includes('"');
  for (let start = 0; start < header.length;) {
    const end = endOfEntry(header, start, hasQuotes);
    const entry = header.slice(start, end).trim();
    start = end + 1;
    if (entry === '') continue;
    if (++entryCount > MAX_ACCEPT_ENTRIES) {
      throw new RequestLimitError(`The Accept header has more than ${MAX_ACCEPT_ENTRIES} entries.`);
    }
    const range = parseRange(entry);
    if (range) ranges.push(range);
  }
  return new Accept(entryCount === 0 ? [ALL_TYPES_RANGE] : insertionSort(ranges, compareRanges));
});

/**
 * Parses an Accept header. Skips malformed entries, and throws a `RequestLimitError` when there are
 * too many entries.
 */
export function parseAccept(header: string | undefined): Accept {
  return parseHeader(header ?? '');
}
