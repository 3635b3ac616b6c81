import { MappingSyntaxError } from '../common/errors.js';
import { compareText, lowerAscii } from '../common/text.js';
import { combinePatterns } from './combine-patterns.js';
import { PathVariant } from './path-variant.js';
import { PathPattern } from './path-pattern.js';
import { compareByAntRules, compareByDefaultRules } from './rank-patterns.js';
import type { RequestPath } from './request-path.js';
import { characters, literal, mixed, type Part, partsOf, REST, type Segment } from './segment.js';

/** How the patterns of mappings match paths. Plain Nest routes keep their adapter's rules. */
export interface PathMatchingOptions {
  /** How patterns are combined and ranked. The default is `'parsed'`. */
  rules?: 'parsed' | 'ant';
  /** Lets a pattern also match with `/` appended. */
  trailingSlash?: boolean;
  /** Lets a pattern also match with any extension, or one of these. Needs `rules: 'ant'`. */
  suffixes?: boolean | string[];
  /** Cuts `;name=value` off a variable's segment, and reports it for that variable. */
  matrixVariables?: boolean;
  /** When false, a pattern's own letters match in either case. Variables keep theirs. */
  caseSensitive?: boolean;
  /** When false, the best path that takes the method answers, and no other path gets the request. */
  fallThrough?: boolean;
}

/** The `pathMatching` options at work: which variants a pattern has, and how they combine and rank. */
export class PathRules {
  static readonly DEFAULT: PathRules = new PathRules({});

  readonly matrixVariables: boolean;
  readonly caseSensitive: boolean;
  /** Whether a path may differ from its pattern by an extension or a slash. */
  readonly isLenient: boolean;
  private readonly ant: boolean;
  private readonly trailingSlash: boolean;
  private readonly suffixes: readonly string[];

  constructor(options: PathMatchingOptions) {
    const { rules, trailingSlash, suffixes, matrixVariables, caseSensitive } = options;
    this.caseSensitive = caseSensitive ?? true;
    this.ant = rules === 'ant';
    this.trailingSlash = trailingSlash ?? false;
    this.matrixVariables = matrixVariables ?? false;
    const extensions = suffixes === true ? ['*'] : suffixes || [];
    this.suffixes = extensions.map((extension) => `.${extension.replace(/^\./, '')}`);
    this.isLenient = this.trailingSlash || this.suffixes.length > 0;
    if (this.suffixes.length > 0 && !this.ant) {
      throw new MappingSyntaxError(
        `pathMatching.suffixes works under Ant rules only. Add rules: 'ant', or remove it.`,
      );
    }
  }

  combine(outer: PathPattern, inner: PathPattern): PathPattern {
    return combinePatterns(outer, inner, this.ant);
  }

  /** The variants of a pattern, in the order in which they are tried. */
  variantsOf(declared: PathPattern): PathVariant[] {
    const refusesEmptyStar = this.ant && declared.isCatchAll;
    const exact = new PathVariant(declared, {
      pattern: this.toMatched(declared),
      refusesEmptyStar,
    });
    const last = declared.segments.at(-1);
    if (!last || !this.isLenient) return [exact];

    const variant = (addition: string, ending: Segment[]): PathVariant => {
      const segments = [...declared.segments.slice(0, -1), ...ending];
      const pattern = this.toMatched(new PathPattern(declared.text + addition, segments));
      return new PathVariant(declared, { pattern, addition, refusesEmptyStar });
    };
    const suffixed = this.suffixes
      .filter((suffix) => suffix !== '.*' || !declared.text.includes('.'))
      .filter(() => last.kind !== 'rest' || last.name === undefined)
      .map((suffix) => variant(suffix, withSuffix(last, suffix)));
    const addsSlash = this.trailingSlash && last.kind !== 'rest' && !declared.text.endsWith('/');
    return [...suffixed, exact, ...(addsSlash ? [variant('/', [last, literal('')])] : [])];
  }

  variantsOfAll(patterns: readonly PathPattern[]): PathVariant[] {
    if (patterns.length === 1) return this.variantsOf(patterns[0]!);
    return patterns.flatMap((pattern) => this.variantsOf(pattern));
  }

  /** The first variant of each pattern that matches, best first. */
  matchingVariants(patterns: readonly PathPattern[], path: RequestPath): PathVariant[] {
    const matching = patterns.flatMap(
      (pattern) => this.variantsOf(pattern).find((variant) => variant.matches(path)) ?? [],
    );
    return this.sort(matching);
  }

  /** Best first, then alphabetically. */
  sort(variants: PathVariant[]): PathVariant[] {
    return variants.sort(
      (a, b) => this.compare(a, b) || compareText(a.declared.text, b.declared.text),
    );
  }

  compare(a: PathVariant, b: PathVariant): number {
    if (a.pattern === b.pattern) return 0;
    return this.ant
      ? compareByAntRules(a.pattern, b.pattern)
      : compareByDefaultRules(a.declared, b.declared);
  }

  /** Compares two sorted lists variant by variant. If those tie, the longer list wins. */
  compareLists(a: readonly PathVariant[], b: readonly PathVariant[]): number {
    for (let at = 0; at < a.length && at < b.length; at++) {
      const difference = this.compare(a[at]!, b[at]!);
      if (difference !== 0) return difference;
    }
    return b.length - a.length;
  }

  private toMatched(pattern: PathPattern): PathPattern {
    if (this.caseSensitive) return pattern;
    const segments = pattern.segments.map((segment) => {
      if (segment.kind === 'literal') return literal(lowerAscii(segment.text));
      return segment.kind === 'mixed' ? mixed(segment.parts, true) : segment;
    });
    return new PathPattern(pattern.text, segments);
  }
}

function withSuffix(last: Segment, suffix: string): Segment[] {
  if (last.kind === 'literal' && suffix !== '.*') return [literal(last.text + suffix)];
  const added: Part[] =
    suffix === '.*' ? [...characters('.'), { kind: 'any' }] : characters(suffix);
  const ending = mixed([...partsOf(last), ...added]);
  return last.kind === 'rest' ? [REST, ending] : [ending];
}
