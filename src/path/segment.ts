import { MappingSyntaxError } from '../common/errors.js';
import { escapeRegex, lowerAscii, messageOf } from '../common/text.js';
import { placeChunks, splitAtGaps } from './greedy-wildcard-match.js';

export interface Variable {
  readonly kind: 'variable';
  readonly name: string;
  readonly regex?: string;
}

/** A piece of a mixed segment: a literal character, `?` (`one`), `*` (`any`) or a variable. */
export type Part =
  | { readonly kind: 'character'; readonly text: string }
  | { readonly kind: 'one' }
  | { readonly kind: 'any' }
  | Variable;

/**
 * Returns the text that each part of a segment matches, or `null` if the segment does not match.
 */
type SegmentSplitter = (text: string) => string[] | null;

/** A segment that mixes text, wildcards and variables, such as `{name}.{ext}` or `*.csv`. */
export interface MixedSegment {
  readonly kind: 'mixed';
  readonly parts: readonly Part[];
  readonly split: SegmentSplitter;
  /** The regex for the whole segment. Present only if a variable has a regex, as in `v{n:\d+}`. */
  readonly matcher?: RegExp;
}

/** The part of a pattern between two slashes. `star` is `*`, and `rest` is `**` or `{*name}`. */
export type Segment =
  | { readonly kind: 'literal'; readonly text: string }
  | MixedSegment
  | (Variable & { readonly matcher?: RegExp })
  | { readonly kind: 'star' }
  | { readonly kind: 'rest'; readonly name?: string };

export const STAR: Segment = { kind: 'star' };
export const REST: Segment = { kind: 'rest' };

export function literal(text: string): Segment {
  return { kind: 'literal', text };
}

export function variable(name: string, regex?: string): Segment {
  const matcher = regex === undefined ? undefined : compileAnchored(regex, regex);
  return { kind: 'variable', name, regex, matcher };
}

export function characters(text: string): Part[] {
  return Array.from(text, (character) => ({ kind: 'character', text: character }));
}

/**
 * Builds a segment that mixes text, wildcards and variables, such as `{name}.csv`.
 *
 * @param ignoresCase Applies to the literal characters only. A variable's regex stays
 * case-sensitive.
 */
export function mixed(parts: readonly Part[], ignoresCase = false): MixedSegment {
  const hasRegex = parts.some((part) => part.kind === 'variable' && part.regex !== undefined);
  const matching = hasRegex
    ? splitterByRegex(parts, ignoresCase)
    : { split: splitterByChunks(parts, ignoresCase) };
  return { kind: 'mixed', parts, ...matching };
}

/**
 * Splits a segment into characters, wildcards and variables. Do not call it with a `**` segment.
 */
export function partsOf(segment: Segment): readonly Part[] {
  if (segment.kind === 'literal') return characters(segment.text);
  if (segment.kind === 'mixed') return segment.parts;
  return [segment.kind === 'variable' ? segment : { kind: 'any' }];
}

export function variablesOf(segment: Segment): string[] {
  if (segment.kind === 'literal') return [];
  if (segment.kind === 'variable') return [segment.name];
  if (segment.kind === 'rest') return segment.name === undefined ? [] : [segment.name];
  return partsOf(segment).flatMap((part) => (part.kind === 'variable' ? [part.name] : []));
}

/** The compiled regex of the segment, if one of its variables has a regex. */
export function matcherOf(segment: Segment): RegExp | undefined {
  return 'matcher' in segment ? segment.matcher : undefined;
}

/**
 * Whether a segment other than `**` matches the decoded text. Only a literal can match empty text.
 */
export function segmentMatches(segment: Segment, text: string): boolean {
  if (segment.kind === 'literal') return segment.text === text;
  if (text === '') return false;
  if (segment.kind === 'mixed') return segment.split(text) !== null;
  return matcherOf(segment)?.test(text) ?? true;
}

/** Whether the part matches any number of characters. */
export function isGap(part: Part): boolean {
  return part.kind === 'any' || part.kind === 'variable';
}

function compileAnchored(source: string, declared: string): RegExp {
  try {
    // The source is compiled alone first, because the invalid `a)(b` would be valid inside a group.
    const flags = isValidUnicodeRegex(source) || /\\[pP]\{/.test(source) ? 'su' : 's';
    return new RegExp(`^(?:${new RegExp(source, flags).source})$`, flags);
  } catch (error) {
    throw new MappingSyntaxError(
      `"${declared}" is not a regular expression (${messageOf(error)}). Write it as for new RegExp().`,
    );
  }
}

/**
 * Whether the regex compiles with the `u` flag, which enables `\p{L}` but forbids common escapes
 * such as `\-`.
 */
function isValidUnicodeRegex(source: string): boolean {
  try {
    return new RegExp(source, 'u').unicode;
  } catch {
    return false;
  }
}

/** Compiles a mixed segment into one regex, with a capture group for each wildcard and variable. */
function splitterByRegex(
  parts: readonly Part[],
  ignoresCase: boolean,
): { split: SegmentSplitter; matcher: RegExp } {
  const groupNumberByPart: number[] = [];
  let groupCount = 0;
  const sources = parts.map((part, at) => {
    if (part.kind === 'character') {
      const matchesEitherCase = ignoresCase && /[a-z]/i.test(part.text);
      if (matchesEitherCase) return `[${part.text.toLowerCase()}${part.text.toUpperCase()}]`;
      return escapeRegex(part.text);
    }
    const groupNumber = (groupNumberByPart[at] = ++groupCount);
    if (part.kind !== 'variable') return part.kind === 'one' ? '(.)' : '(.*)';
    const regex = part.regex ?? '.*';
    const { source, flags } = compileAnchored(regex, regex);
    // Count the capture groups in the user's regex, by matching an added empty alternative.
    groupCount += new RegExp(`${source}|`, flags).exec('')!.length - 1;
    // Renumber back references such as `\1`, since the combined regex has other groups before them.
    const shifted = regex.replace(/\\(?:([1-9]\d*)|.)/gs, (escape, group?: string) =>
      group ? `\\${Number(group) + groupNumber}` : escape,
    );
    return `(${shifted})`;
  });
  const matcher = compileAnchored(sources.join(''), sources.join(''));
  const split: SegmentSplitter = (text) => {
    const found = matcher.exec(text);
    return (
      found &&
      parts.map((part, at) =>
        part.kind === 'character' ? part.text : found[groupNumberByPart[at]!]!,
      )
    );
  };
  return { split, matcher };
}

/** Matches a mixed segment that has no regex, in linear time. */
function splitterByChunks(parts: readonly Part[], ignoresCase: boolean): SegmentSplitter {
  const { chunks } = splitAtGaps(parts, isGap);
  const isSame = (a: string, b: string): boolean =>
    a === b || (ignoresCase && lowerAscii(a) === lowerAscii(b));
  return (text) => {
    const units = /[\ud800-\udfff]/.test(text) ? Array.from(text) : text;
    const starts = placeChunks(chunks, units.length, (chunk, start) => {
      for (let at = 0; at < chunk.length; at++) {
        const part = chunk[at]!;
        if (part.kind === 'character' && !isSame(part.text, units[start + at]!)) return false;
      }
      return true;
    });
    if (!starts) return null;
    let gap = 0;
    let end = 0;
    return parts.map((part) => {
      const matched = units.slice(end, (end = isGap(part) ? starts[++gap]! : end + 1));
      if (part.kind === 'character') return part.text;
      return typeof matched === 'string' ? matched : matched.join('');
    });
  };
}
