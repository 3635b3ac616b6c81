import { cached } from '../common/bounded-cache.js';

const HEADER_ENTRY = /^\s*([^\s;]+)\s*(?:;(.*))?$/;
const QUALITY_PARAMETER = /(?:^|;)\s*q\s*=([^;]*)/i;

/** How a language range matches a tag. A higher number is a closer match. */
const Closeness = {
  /** `*` matches every tag. */
  WILDCARD: 0,
  /** The range `pt` matches the tag `pt-BR` (RFC 4647, basic filtering). */
  BROADER_RANGE: 1,
  /**
   * The range `zh-Hant-TW` matches the tags `zh-Hant-TW`, `zh-Hant` and `zh` (RFC 4647, lookup).
   */
  LOOKUP: 2,
} as const;

interface LanguageRange {
  /** The language range in lower case, such as `de-ch` or `*`. */
  readonly name: string;
  readonly quality: number;
}

/** How much a client wants one language. */
export interface LanguagePreference {
  /** The highest `q` among the ranges that match the language most closely. It is above 0. */
  readonly quality: number;
  /**
   * How the best range matches: 0 for `*`, 1 if `pt` matches the language `pt-BR`, and 2 if `de` or
   * `de-CH` matches the language `de`.
   */
  readonly closeness: number;
  /** The index of the best range in the header. */
  readonly position: number;
  /** How many subtags were dropped from the range to match the language: 1 for `de-CH` and `de`. */
  readonly droppedSubtags: number;
}

const parseRanges = cached((header): LanguageRange[] =>
  header.split(',').flatMap((entry) => {
    const [, name, parameters = ''] = HEADER_ENTRY.exec(entry) ?? [];
    const quality = parseFloat(QUALITY_PARAMETER.exec(parameters)?.[1] ?? '1');
    return name && quality >= 0 ? [{ name: name.toLowerCase(), quality }] : [];
  }),
);

/**
 * Rates a language tag by an Accept-Language header. Returns `undefined` if the client does not
 * accept the language. A missing header accepts every language. Malformed entries are skipped.
 */
export function preferenceFor(
  language: string,
  header: string | undefined,
): LanguagePreference | undefined {
  const tag = language.toLowerCase();
  const ranges = parseRanges(header?.trim() || '*');
  // `de-CH, de;q=0` refuses `de`, although the range `de-CH` alone would match `de`.
  const equalRanges = ranges.filter(({ name }) => name === tag);
  if (equalRanges.length > 0 && equalRanges.every(({ quality }) => quality === 0)) return undefined;

  let best: LanguagePreference | undefined;
  let bestSpecificity = 0;
  for (const [position, range] of ranges.entries()) {
    const closeness = closenessOf(range, tag);
    if (closeness === undefined) continue;
    // For the tag `zh-Hant-TW`, the range `zh-Hant` overrides the range `zh`.
    const specificity = closeness === Closeness.BROADER_RANGE ? range.name.length : 0;
    const { quality } = range;
    const advantage = best
      ? closeness - best.closeness || specificity - bestSpecificity || quality - best.quality
      : 1;
    if (advantage <= 0) continue;
    const droppedSubtags =
      closeness === Closeness.LOOKUP ? countSubtags(range.name) - countSubtags(tag) : 0;
    best = { quality, closeness, position, droppedSubtags };
    bestSpecificity = specificity;
  }
  return best && best.quality > 0 ? best : undefined;
}

/** Negative if the client prefers `a`, and 0 if it has no preference. */
export function comparePreferences(a: LanguagePreference, b: LanguagePreference): number {
  return (
    b.quality - a.quality ||
    b.closeness - a.closeness ||
    a.position - b.position ||
    a.droppedSubtags - b.droppedSubtags
  );
}

/** Whether the client accepts the language only because it accepts any language. */
export function isByWildcard({ closeness }: LanguagePreference): boolean {
  return closeness === Closeness.WILDCARD;
}

function closenessOf({ name, quality }: LanguageRange, tag: string): number | undefined {
  if (name === tag) return Closeness.LOOKUP;
  // `de-CH;q=0` refuses Swiss German, and says nothing about `de`.
  if (quality > 0 && name.startsWith(`${tag}-`)) return Closeness.LOOKUP;
  if (tag.startsWith(`${name}-`)) return Closeness.BROADER_RANGE;
  return name === '*' ? Closeness.WILDCARD : undefined;
}

function countSubtags(tag: string): number {
  return tag.split('-').length;
}
