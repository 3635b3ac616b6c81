import { unique } from '../common/collections.js';
import { encodeSegment, joinPath } from './path-encoding.js';
import type { PathPattern } from './path-pattern.js';
import { isGap, matcherOf, type Part, partsOf, type Segment, segmentMatches } from './segment.js';

/**
 * Text for wildcards and variables. Real patterns rarely contain it, so an example matches few
 * other patterns.
 */
const FILLER_CHARACTER = 'x';
const FILLER_SEGMENT = 'x-y';
/** Values to try for a variable with a regex. The regex itself is not analysed. */
const REGEX_SAMPLE_VALUES = ['1', 'a', 'A', 'a1', '2024', 'abc', 'a.b', 'a-b', 'v1'];
const MAX_EXAMPLES = 24;
/**
 * Segments to insert where both patterns have `**`. Some lists have an empty segment, which no
 * `{variable}` matches, so that a third pattern is less likely to match the example.
 */
const PADDINGS = [0, 1, 2, 3, 4]
  .map((length) => Array<string>(length).fill(FILLER_SEGMENT))
  .flatMap((padding) => [padding, [...padding, ''], ['', ...padding]])
  .sort((a, b) => Number(a.includes('')) - Number(b.includes('')));

/**
 * Returns example paths that both patterns may match: `/a/b` for `/a/{x}` and `/{y}/b`. The
 * examples are guesses, which the caller must confirm with the real matcher. Overlapping patterns
 * without regexes always give at least one example.
 */
export function overlappingPaths(a: PathPattern, b: PathPattern): string[] {
  const examples = (a.isCatchAll && b.isCatchAll ? PADDINGS : [[]]).flatMap((padding) =>
    commonSequences(a.segments, b.segments, {
      isGap: ({ kind }) => kind === 'rest',
      commonTexts: commonSegments,
      padding,
    }),
  );
  return unique(examples.map((segments) => joinPath(segments.map(encodeSegment)) || '/'));
}

/** Example texts that both segments match. The list is empty if none was found. */
function commonSegments(a: Segment, b: Segment): string[] {
  const segments = [a, b].filter(({ kind }) => kind !== 'rest');
  const given = segments.find((segment) => segment.kind === 'literal');
  if (given) {
    const fits = (segment: Segment): boolean =>
      segment.kind === 'star' || segmentMatches(segment, given.text);
    return segments.every(fits) ? [given.text] : [];
  }
  const guesses = [[FILLER_CHARACTER, FILLER_CHARACTER], [FILLER_CHARACTER], []].flatMap(
    (padding) =>
      commonSequences(partsOf(a), partsOf(b), { isGap, commonTexts: commonCharacter, padding }),
  );
  const samples = segments.some(matcherOf) ? segments.flatMap(samplesFor) : [];
  const texts = [FILLER_SEGMENT, ...guesses.map((characters) => characters.join('')), ...samples];
  const matching = texts.filter((text) =>
    segments.every((segment) => segmentMatches(segment, text)),
  );
  const mayBeEmpty = segments.every(({ kind }) => kind === 'star');
  return [...matching.slice(0, 1), ...(mayBeEmpty ? [''] : [])];
}

function samplesFor(segment: Segment): string[] {
  return REGEX_SAMPLE_VALUES.map((sample) =>
    partsOf(segment)
      .map((part) => (part.kind === 'character' ? part.text : sample))
      .join(''),
  );
}

function commonCharacter(a: Part, b: Part): string[] {
  const given = unique([a, b].flatMap((part) => (part.kind === 'character' ? [part.text] : [])));
  return given.length > 1 ? [] : [given[0] ?? FILLER_CHARACTER];
}

/**
 * Tells `commonSequences` how to treat the items, which are path segments or the parts of one
 * segment.
 */
interface SequenceRules<T> {
  isGap(item: T): boolean;
  /** Example texts that both items match. One of the items may be a gap. */
  commonTexts(a: T, b: T): string[];
  /** The elements to insert where both lists have a gap. */
  padding: string[];
}

/**
 * Example sequences that both lists match. A gap is a wildcard that matches any number of elements.
 */
function commonSequences<T>(a: readonly T[], b: readonly T[], rules: SequenceRules<T>): string[][] {
  const cache = new Map<number, string[][]>();
  const sequencesFrom = (i: number, j: number): string[][] => {
    if (i === a.length && j === b.length) return [[]];
    const key = i * (b.length + 1) + j;
    if (!cache.has(key)) cache.set(key, computeSequencesFrom(i, j).slice(0, MAX_EXAMPLES));
    return cache.get(key)!;
  };
  const computeSequencesFrom = (i: number, j: number): string[][] => {
    const [left, right] = [a[i], b[j]];
    const leftIsGap = left !== undefined && rules.isGap(left);
    const rightIsGap = right !== undefined && rules.isGap(right);
    const afterGapEnds = [
      ...(leftIsGap ? sequencesFrom(i + 1, j) : []),
      ...(rightIsGap ? sequencesFrom(i, j + 1) : []),
    ];
    if (leftIsGap && rightIsGap) return afterGapEnds.map((tail) => [...rules.padding, ...tail]);
    if (left === undefined || right === undefined) return afterGapEnds;
    const heads = rules.commonTexts(left, right);
    const tails =
      heads.length > 0 ? sequencesFrom(i + Number(!leftIsGap), j + Number(!rightIsGap)) : [];
    return [...afterGapEnds, ...heads.flatMap((head) => tails.map((tail) => [head, ...tail]))];
  };
  return sequencesFrom(0, 0);
}
