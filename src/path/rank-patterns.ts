import type { PathPattern } from './path-pattern.js';
import { type Part, partsOf, type Segment } from './segment.js';

interface Measures {
  variables: number;
  /** Every `*`, and those of them that directly follow a dot. */
  stars: number;
  starsAfterDot: number;
  rests: number;
  /** Characters, where a variable, `/**` and `/{*name}` count 1. */
  length: number;
  /** The characters of `:regex` in mixed segments. */
  regexLength: number;
}

const measured = new WeakMap<PathPattern, Measures>();

function measure(pattern: PathPattern): Measures {
  let sum = measured.get(pattern);
  if (sum) return sum;
  sum = { variables: 0, stars: 0, starsAfterDot: 0, rests: 0, length: 0, regexLength: 0 };
  for (const segment of pattern.segments) {
    sum.length++;
    if (segment.kind === 'rest') sum.rests++;
    else if (segment.kind === 'literal') sum.length += segment.text.length;
    else addParts(sum, segment);
  }
  measured.set(pattern, sum);
  return sum;
}

function addParts(sum: Measures, segment: Segment): void {
  partsOf(segment).forEach((part, index, parts) => {
    sum.length += part.kind === 'character' ? part.text.length : 1;
    if (part.kind === 'any') {
      sum.stars++;
      if (isDot(parts[index - 1])) sum.starsAfterDot++;
    }
    if (part.kind !== 'variable') return;
    sum.variables++;
    if (segment.kind === 'mixed' && part.regex) sum.regexLength += part.regex.length + 1;
  });
}

function isDot(part: Part | undefined): boolean {
  return part?.kind === 'character' && part.text === '.';
}

/** The default ranking of two patterns that match one path. Negative when `a` wins. */
export function compareByDefaultRules(a: PathPattern, b: PathPattern): number {
  const [first, second] = [measure(a), measure(b)];
  const longer = second.length + second.regexLength - (first.length + first.regexLength);
  const catchAlls = Math.sign(first.rests) - Math.sign(second.rests);
  return catchAlls || (first.rests > 0 && longer) || score(first) - score(second) || longer;
}

function score({ variables, stars, starsAfterDot }: Measures): number {
  return variables + 100 * (stars - starsAfterDot);
}

/** The ranking under Ant rules. Negative when `a` wins. */
export function compareByAntRules(a: PathPattern, b: PathPattern): number {
  const [first, second] = [measureAnt(a), measureAnt(b)];
  if (first.isEverything || second.isEverything) {
    return Number(first.isEverything) - Number(second.isEverything);
  }
  if (a.isLiteral || b.isLiteral) return Number(b.isLiteral) - Number(a.isLiteral);
  if (first.isOpenEnded && second.isOpenEnded) return second.length - first.length;
  if (first.isOpenEnded && second.rests === 0) return 1;
  if (second.isOpenEnded && first.rests === 0) return -1;
  return (
    first.count - second.count ||
    second.length - first.length ||
    first.stars - second.stars ||
    first.variables - second.variables
  );
}

type AntMeasures = Pick<Measures, 'variables' | 'stars' | 'rests' | 'length'> & {
  count: number;
  isOpenEnded: boolean;
  isEverything: boolean;
};

function measureAnt(pattern: PathPattern): AntMeasures {
  const { variables, rests, ...sum } = measure(pattern);
  const stars = sum.stars - Number(pattern.text.endsWith('.*'));
  const isOpenEnded = pattern.segments.at(-1)?.kind === 'rest';
  return {
    variables,
    stars,
    rests,
    length: sum.length + 2 * rests,
    count: variables + stars + 2 * rests,
    isOpenEnded,
    isEverything: isOpenEnded && pattern.segments.length === 1,
  };
}

const KIND_ORDER = { literal: 0, mixed: 1, variable: 3, star: 4, rest: 5 };

function kindOrder(segment: Segment): number {
  return KIND_ORDER[segment.kind] - Number(segment.kind === 'variable' && !!segment.matcher);
}

/** The last resort: left to right, literal, mixed, constrained variable, variable, `*`, `**`. */
export function compareSegments(a: PathPattern, b: PathPattern): number {
  const shared = Math.min(a.segments.length, b.segments.length);
  for (let at = 0; at < shared; at++) {
    const difference = kindOrder(a.segments[at]!) - kindOrder(b.segments[at]!);
    if (difference !== 0) return difference;
  }
  return 0;
}
