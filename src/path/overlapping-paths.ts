import { unique } from '../common/collections.js';
import { encodeSegment, joinPath } from './path-encoding.js';
import type { PathPattern } from './path-pattern.js';
import { isGap, matcherOf, type Part, partsOf, type Segment, segmentMatches } from './segment.js';

/** Unlikely in any pattern, so that an example matches as few other patterns as it can. */
const FILLER = 'x';
const FILLER_SEGMENT = 'x-y';
/** A regex is never analysed, only tried on these. */
const SAMPLES = ['1', 'a', 'A', 'a1', '2024', 'abc', 'a.b', 'a-b', 'v1'];
const MAX_EXAMPLES = 24;
/** What to try where two `**` face each other. Empty segments get past mappings with variables. */
const PADDINGS = [0, 1, 2, 3, 4]
  .map((length) => Array<string>(length).fill(FILLER_SEGMENT))
  .flatMap((padding) => [padding, [...padding, ''], ['', ...padding]])
  .sort((a, b) => Number(a.includes('')) - Number(b.includes('')));

/**
 * Examples of paths that both patterns may match, shortest first. They are guesses for the real
 * matcher to confirm; without regexes, patterns that share a path always get one.
 */
export function overlappingPaths(a: PathPattern, b: PathPattern): string[] {
  const examples = (a.isCatchAll && b.isCatchAll ? PADDINGS : [[]]).flatMap((padding) =>
    interleave(a.segments, b.segments, {
      isGap: ({ kind }) => kind === 'rest',
      meet: commonSegments,
      padding,
    }),
  );
  return unique(examples.map((segments) => joinPath(segments.map(encodeSegment)) || '/'));
}

function commonSegments(a: Segment, b: Segment): string[] {
  const both = [a, b].filter(({ kind }) => kind !== 'rest');
  const given = both.find((segment) => segment.kind === 'literal');
  if (given) {
    const fits = (segment: Segment): boolean =>
      segment.kind === 'star' || segmentMatches(segment, given.text);
    return both.every(fits) ? [given.text] : [];
  }
  const guesses = [[FILLER, FILLER], [FILLER], []].flatMap((padding) =>
    interleave(partsOf(a), partsOf(b), { isGap, meet: commonCharacter, padding }),
  );
  const samples = both.some(matcherOf) ? both.flatMap(samplesFor) : [];
  const texts = [FILLER_SEGMENT, ...guesses.map((characters) => characters.join('')), ...samples];
  const matching = texts.filter((text) => both.every((segment) => segmentMatches(segment, text)));
  const mayBeEmpty = both.every(({ kind }) => kind === 'star');
  return [...matching.slice(0, 1), ...(mayBeEmpty ? [''] : [])];
}

function samplesFor(segment: Segment): string[] {
  return SAMPLES.map((sample) =>
    partsOf(segment)
      .map((part) => (part.kind === 'character' ? part.text : sample))
      .join(''),
  );
}

function commonCharacter(a: Part, b: Part): string[] {
  const given = unique([a, b].flatMap((part) => (part.kind === 'character' ? [part.text] : [])));
  return given.length > 1 ? [] : [given[0] ?? FILLER];
}

interface Alphabet<T> {
  isGap(item: T): boolean;
  /** What both items take; one of them may be a gap. */
  meet(a: T, b: T): string[];
  /** What to put where two gaps face each other. */
  padding: string[];
}

/** Sequences that two lists of items both match, where a gap takes any number of elements. */
function interleave<T>(a: readonly T[], b: readonly T[], alphabet: Alphabet<T>): string[][] {
  const known = new Map<number, string[][]>();
  const from = (i: number, j: number): string[][] => {
    if (i === a.length && j === b.length) return [[]];
    const key = i * (b.length + 1) + j;
    if (!known.has(key)) known.set(key, step(i, j).slice(0, MAX_EXAMPLES));
    return known.get(key)!;
  };
  const step = (i: number, j: number): string[][] => {
    const [left, right] = [a[i], b[j]];
    const leftIsGap = left !== undefined && alphabet.isGap(left);
    const rightIsGap = right !== undefined && alphabet.isGap(right);
    const closed = [...(leftIsGap ? from(i + 1, j) : []), ...(rightIsGap ? from(i, j + 1) : [])];
    if (leftIsGap && rightIsGap) return closed.map((tail) => [...alphabet.padding, ...tail]);
    if (left === undefined || right === undefined) return closed;
    const heads = alphabet.meet(left, right);
    const tails = heads.length > 0 ? from(i + Number(!leftIsGap), j + Number(!rightIsGap)) : [];
    return [...closed, ...heads.flatMap((head) => tails.map((tail) => [head, ...tail]))];
  };
  return from(0, 0);
}
