import { MappingSyntaxError } from '../common/errors.js';
import { escapeRegex, lowerAscii, messageOf } from '../common/text.js';
import { placeChunks, splitAtGaps } from './greedy-wildcard-match.js';

export interface Variable {
  readonly kind: 'variable';
  readonly name: string;
  readonly regex?: string;
}

/** A piece of a mixed segment: one given character, `?`, `*` or a variable. */
export type Part =
  | { readonly kind: 'character'; readonly text: string }
  | { readonly kind: 'one' }
  | { readonly kind: 'any' }
  | Variable;

/** Gives the text that each of a segment's parts takes, or `null` if the text does not match. */
type Split = (text: string) => string[] | null;

export interface MixedSegment {
  readonly kind: 'mixed';
  readonly parts: readonly Part[];
  readonly split: Split;
  /** Present when a variable has a regex. */
  readonly matcher?: RegExp;
}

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
  const matcher = regex === undefined ? undefined : compile(regex, regex);
  return { kind: 'variable', name, regex, matcher };
}

export function characters(text: string): Part[] {
  return Array.from(text, (character) => ({ kind: 'character', text: character }));
}

/** @param ignoresCase For the given characters. A regex keeps to its own case. */
export function mixed(parts: readonly Part[], ignoresCase = false): MixedSegment {
  const hasRegex = parts.some((part) => part.kind === 'variable' && part.regex !== undefined);
  const matching = hasRegex ? byRegex(parts, ignoresCase) : { split: byChunks(parts, ignoresCase) };
  return { kind: 'mixed', parts, ...matching };
}

/** What a segment other than `**` is made of, character by character. */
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

/** The regex that runs against the segment, if the user wrote one. */
export function matcherOf(segment: Segment): RegExp | undefined {
  return 'matcher' in segment ? segment.matcher : undefined;
}

/** Whether a segment other than `**` matches the decoded text. Only a literal matches none. */
export function segmentMatches(segment: Segment, text: string): boolean {
  if (segment.kind === 'literal') return segment.text === text;
  if (text === '') return false;
  if (segment.kind === 'mixed') return segment.split(text) !== null;
  return matcherOf(segment)?.test(text) ?? true;
}

export function isGap(part: Part): boolean {
  return part.kind === 'any' || part.kind === 'variable';
}

function compile(source: string, declared: string): RegExp {
  try {
    // On its own first: wrapped in a group, "a)(b" would pass.
    const flags = isValidUnicodeRegex(source) || /\\[pP]\{/.test(source) ? 'su' : 's';
    return new RegExp(`^(?:${new RegExp(source, flags).source})$`, flags);
  } catch (error) {
    throw new MappingSyntaxError(
      `"${declared}" is not a regular expression (${messageOf(error)}). Write it as for new RegExp().`,
    );
  }
}

/** The `u` flag brings `\p{L}` and whole characters, but refuses common escapes such as `\-`. */
function isValidUnicodeRegex(source: string): boolean {
  try {
    return new RegExp(source, 'u').unicode;
  } catch {
    return false;
  }
}

function byRegex(parts: readonly Part[], ignoresCase: boolean): { split: Split; matcher: RegExp } {
  const groups: number[] = [];
  let opened = 0;
  const sources = parts.map((part, at) => {
    if (part.kind === 'character') {
      const isEither = ignoresCase && /[a-z]/i.test(part.text);
      if (isEither) return `[${part.text.toLowerCase()}${part.text.toUpperCase()}]`;
      return escapeRegex(part.text);
    }
    const own = (groups[at] = ++opened);
    if (part.kind !== 'variable') return part.kind === 'one' ? '(.)' : '(.*)';
    const regex = part.regex ?? '.*';
    const { source, flags } = compile(regex, regex);
    opened += new RegExp(`${source}|`, flags).exec('')!.length - 1;
    // The user's back references count groups from the start of their own regex.
    const shifted = regex.replace(/\\(?:([1-9]\d*)|.)/gs, (escape, group?: string) =>
      group ? `\\${Number(group) + own}` : escape,
    );
    return `(${shifted})`;
  });
  const matcher = compile(sources.join(''), sources.join(''));
  const split: Split = (text) => {
    const found = matcher.exec(text);
    return (
      found &&
      parts.map((part, at) => (part.kind === 'character' ? part.text : found[groups[at]!]!))
    );
  };
  return { split, matcher };
}

function byChunks(parts: readonly Part[], ignoresCase: boolean): Split {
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
      const taken = units.slice(end, (end = isGap(part) ? starts[++gap]! : end + 1));
      if (part.kind === 'character') return part.text;
      return typeof taken === 'string' ? taken : taken.join('');
    });
  };
}
