import { parse } from 'content-type';
import { cached } from '../common/bounded-cache.js';
import { sortByNeighbours } from '../common/collections.js';
import { RequestLimitError } from '../common/errors.js';
import { compareSpecificity, MediaType } from './media-type.js';

export const MAX_ACCEPT_ENTRIES = 100;
const QUALITY = /^(?:\d+(?:\.\d*)?|\.\d+)$/;

export interface MediaRange {
  readonly type: MediaType;
  readonly quality: number;
}

/** A parsed Accept header. */
export class Accept {
  /** What conditions have worked out for this header. It is dropped with the header. */
  readonly memo = new Map<string, unknown>();

  /** @param ranges By quality, then specificity, otherwise as sent. */
  constructor(readonly ranges: readonly MediaRange[]) {}

  /** Whether the header names any type, with a quality above zero. */
  get acceptsAll(): boolean {
    return this.ranges.some(({ type, quality }) => type.breadth === 2 && quality > 0);
  }

  /** Whether the header says no more than that anything will do. */
  get isIndifferent(): boolean {
    return this.acceptsAll && this.ranges.every(({ type }) => type.breadth === 2);
  }

  /** Whether `range` accepts `declared`, with no more specific range rating it lower. */
  speaksFor(range: MediaRange, declared: MediaType): boolean {
    if (range.quality === 0 || !declared.isCompatibleWith(range.type)) return false;
    if (!declared.agreesWith(range.type)) return false;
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

function toRange(name: string, parameters: Record<string, string>): MediaRange | undefined {
  const { q } = parameters;
  if (q !== undefined && (!QUALITY.test(q) || Number(q) > 1)) return undefined;
  const type = MediaType.of(name, q === undefined ? parameters : withoutQuality(parameters));
  return type ? { type, quality: q === undefined ? 1 : Number(q) } : undefined;
}

const NO_PARAMETERS = Object.freeze(Object.create(null) as Record<string, string>);

function withoutQuality(parameters: Record<string, string>): Record<string, string> {
  let rest: Record<string, string> | undefined;
  for (const name in parameters) {
    if (name !== 'q') (rest ??= Object.create(null) as typeof parameters)[name] = parameters[name]!;
  }
  return rest ?? NO_PARAMETERS;
}

function compareRanges(a: MediaRange, b: MediaRange): number {
  return b.quality - a.quality || compareSpecificity(a.type, b.type);
}

const parseHeader = cached((header) => {
  const ranges: MediaRange[] = [];
  let entries = 0;
  for (let start = 0; start < header.length;) {
    const { type, parameters, index } = parse(header, { comma: true, start });
    start = index + 1;
    if (type === '') continue;
    if (++entries > MAX_ACCEPT_ENTRIES) {
      throw new RequestLimitError(`The Accept header has more than ${MAX_ACCEPT_ENTRIES} entries.`);
    }
    const range = toRange(type, parameters);
    if (range) ranges.push(range);
  }
  return new Accept(entries === 0 ? [ANYTHING] : sortByNeighbours(ranges, compareRanges));
});

/** Skips malformed entries, and throws a `RequestLimitError` when there are too many entries. */
export function parseAccept(header: string | undefined): Accept {
  return parseHeader(header ?? '');
}
