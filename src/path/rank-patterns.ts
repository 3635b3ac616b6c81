import type { PathPattern } from './path-pattern.js';
import { type Part, partsOf, type Segment } from './segment.js';

/** The counts by which a pattern is ranked. */
interface Measures {
  variables: number;
  /** The number of `*` wildcards. */
  stars: number;
  /** The number of `*` wildcards that follow a dot, as in `report.*`. */
  starsAfterDot: number;
  /** The number of `**` and `{*name}` segments. */
  catchAlls: number;
  /** The number of characters. A variable, `/**` and `/{*name}` each count as 1. */
  length: number;
  /**
   * The total length of the `:regex` parts in segments that mix text and variables, such as
   * `v{n:\d+}`.
   */
  regexLength: number;
}

const measuresByPattern = new WeakMap<PathPattern, Measures>();

function measure(pattern: PathPattern): Measures {
  let measures = measuresByPattern.get(pattern);
  if (measures) return measures;
  measures = { variables: 0, stars: 0, starsAfterDot: 0, catchAlls: 0, length: 0, regexLength: 0 };
  for (const segment of pattern.segments) {
    measures.length++;
    if (segment.kind === 'rest') measures.catchAlls++;
    else if (segment.kind === 'literal') measures.length += segment.text.length;
    else addPartsToMeasures(measures, segment);
  }
  measuresByPattern.set(pattern, measures);
  return measures;
}

function addPartsToMeasures(measures: Measures, segment: Segment): void {
  partsOf(segment).forEach((part, index, parts) => {
    measures.length += part.kind === 'character' ? part.text.length : 1;
    if (part.kind === 'any') {
      measures.stars++;
      if (isDot(parts[index - 1])) measures.starsAfterDot++;
    }
    if (part.kind !== 'variable') return;
    measures.variables++;
    if (segment.kind === 'mixed' && part.regex) measures.regexLength += part.regex.length + 1;
  });
}

function isDot(part: Part | undefined): boolean {
  return part?.kind === 'character' && part.text === '.';
}

/**
 * Ranks two patterns that match the same path. Negative when `a` wins.
 *
 * A pattern with `**` loses to a pattern without. Of two patterns with `**`, the longer wins. Then
 * fewer wildcards and variables win, and then the longer pattern.
 */
export function compareByDefaultRules(a: PathPattern, b: PathPattern): number {
  const [first, second] = [measure(a), measure(b)];
  const longerFirst = second.length + second.regexLength - (first.length + first.regexLength);
  const catchAllLast = Math.sign(first.catchAlls) - Math.sign(second.catchAlls);
  return (
    catchAllLast ||
    (first.catchAlls > 0 && longerFirst) ||
    wildcardPenalty(first) - wildcardPenalty(second) ||
    longerFirst
  );
}

function wildcardPenalty({ variables, stars, starsAfterDot }: Measures): number {
  return variables + 100 * (stars - starsAfterDot);
}

/**
 * Ranks two patterns as Spring's `AntPathMatcher` does, for `pathMatching.rules: 'ant'`. Negative
 * when `a` wins.
 */
export function compareByAntRules(a: PathPattern, b: PathPattern): number {
  const [first, second] = [measureAnt(a), measureAnt(b)];
  if (first.matchesEveryPath || second.matchesEveryPath) {
    return Number(first.matchesEveryPath) - Number(second.matchesEveryPath);
  }
  if (a.isLiteral || b.isLiteral) return Number(b.isLiteral) - Number(a.isLiteral);
  if (first.endsWithCatchAll && second.endsWithCatchAll) return second.length - first.length;
  if (first.endsWithCatchAll && second.catchAlls === 0) return 1;
  if (second.endsWithCatchAll && first.catchAlls === 0) return -1;
  return (
    first.wildcardCount - second.wildcardCount ||
    second.length - first.length ||
    first.stars - second.stars ||
    first.variables - second.variables
  );
}

type AntMeasures = Pick<Measures, 'variables' | 'stars' | 'catchAlls' | 'length'> & {
  /** The number of variables and wildcards, where `**` counts twice. */
  wildcardCount: number;
  endsWithCatchAll: boolean;
  matchesEveryPath: boolean;
};

function measureAnt(pattern: PathPattern): AntMeasures {
  const { variables, catchAlls, ...measures } = measure(pattern);
  const stars = measures.stars - Number(pattern.text.endsWith('.*'));
  const endsWithCatchAll = pattern.segments.at(-1)?.kind === 'rest';
  return {
    variables,
    stars,
    catchAlls,
    length: measures.length + 2 * catchAlls,
    wildcardCount: variables + stars + 2 * catchAlls,
    endsWithCatchAll,
    matchesEveryPath: endsWithCatchAll && pattern.segments.length === 1,
  };
}

const KIND_ORDER = { literal: 0, mixed: 1, variable: 3, star: 4, rest: 5 };

function kindOrder(segment: Segment): number {
  return KIND_ORDER[segment.kind] - Number(segment.kind === 'variable' && !!segment.matcher);
}

/**
 * Ranks patterns that are otherwise equal, by the first segment that differs in kind. From best to
 * worst: `a`, `a{x}`, `{x:regex}`, `{x}`, `*`, `**`. Negative when `a` wins.
 */
export function compareSegments(a: PathPattern, b: PathPattern): number {
  const shared = Math.min(a.segments.length, b.segments.length);
  for (let at = 0; at < shared; at++) {
    const difference = kindOrder(a.segments[at]!) - kindOrder(b.segments[at]!);
    if (difference !== 0) return difference;
  }
  return 0;
}
