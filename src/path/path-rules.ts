import { MappingSyntaxError } from '../common/errors.js';
import { compareText, lowerAscii } from '../common/text.js';
import { combinePatterns } from './combine-patterns.js';
import { PathVariant } from './path-variant.js';
import { PathPattern } from './path-pattern.js';
import { compareByAntRules, compareByDefaultRules } from './rank-patterns.js';
import type { RequestPath } from './request-path.js';
import { characters, literal, mixed, type Part, partsOf, REST, type Segment } from './segment.js';

/**
 * Options for how `@RequestMapping()` patterns match paths. Standard routes such as `@Get()` keep
 * their adapter's rules.
 *
 * @example
 * ```ts
 * RequestMappingModule.forRoot({ pathMatching: { trailingSlash: true, caseSensitive: false } });
 * ```
 */
export interface PathMatchingOptions {
  /**
   * The rules by which patterns are combined and ranked: `'parsed'` follows Spring's `PathPattern`,
   * and `'ant'` follows its `AntPathMatcher`. The default is `'parsed'`.
   */
  rules?: 'parsed' | 'ant';
  /** Lets the pattern `/users` also match `/users/`. The default is `false`. */
  trailingSlash?: boolean;
  /**
   * Lets the pattern `/report` also match `/report.csv`. Give `true` for any extension, or a list
   * such as `['csv']`. Needs `rules: 'ant'`.
   */
  suffixes?: boolean | string[];
  /**
   * Reads `;name=value` in a segment as a matrix variable. For `/cars/{id}`, the path
   * `/cars/7;color=red` then gives the `id` 7 with the `color` red. The default is `false`.
   */
  matrixVariables?: boolean;
  /**
   * When `false`, the pattern `/users` also matches `/USERS`. Variables keep the case that the
   * client sent. The default is `true`.
   */
  caseSensitive?: boolean;
  /**
   * When `false`, only handlers on the best path for the request's method are tried: if the
   * conditions of `/users/me` do not match, `/users/{id}` does not get the request. The default is
   * `true`.
   */
  fallThrough?: boolean;
}

/**
 * Applies the `pathMatching` options: lists the variants of a pattern, and combines and ranks
 * patterns.
 */
export class PathRules {
  static readonly DEFAULT: PathRules = new PathRules({});

  readonly matrixVariables: boolean;
  readonly caseSensitive: boolean;
  /** Whether a pattern also matches with an added extension or trailing slash. */
  readonly isLenient: boolean;
  private readonly usesAntRules: boolean;
  private readonly trailingSlash: boolean;
  private readonly suffixes: readonly string[];

  constructor(options: PathMatchingOptions) {
    const { rules, trailingSlash, suffixes, matrixVariables, caseSensitive } = options;
    this.caseSensitive = caseSensitive ?? true;
    this.usesAntRules = rules === 'ant';
    this.trailingSlash = trailingSlash ?? false;
    this.matrixVariables = matrixVariables ?? false;
    const extensions = suffixes === true ? ['*'] : suffixes || [];
    this.suffixes = extensions.map((extension) => `.${extension.replace(/^\./, '')}`);
    this.isLenient = this.trailingSlash || this.suffixes.length > 0;
    if (this.suffixes.length > 0 && !this.usesAntRules) {
      throw new MappingSyntaxError(
        `pathMatching.suffixes works under Ant rules only. Set pathMatching.rules to 'ant', or remove suffixes.`,
      );
    }
  }

  combine(outer: PathPattern, inner: PathPattern): PathPattern {
    return combinePatterns(outer, inner, this.usesAntRules);
  }

  /**
   * The variants of a pattern in the order they are tried, such as `/a.json`, `/a` and `/a/` for
   * `/a`.
   */
  variantsOf(declared: PathPattern): PathVariant[] {
    const refusesEmptyStar = this.usesAntRules && declared.isCatchAll;
    const exact = new PathVariant(declared, {
      pattern: this.applyCaseRule(declared),
      refusesEmptyStar,
    });
    const last = declared.segments.at(-1);
    if (!last || !this.isLenient) return [exact];

    const variant = (addition: string, ending: Segment[]): PathVariant => {
      const segments = [...declared.segments.slice(0, -1), ...ending];
      const pattern = this.applyCaseRule(new PathPattern(declared.text + addition, segments));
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

  /** For each pattern, the first variant that matches the path. The result is sorted best first. */
  matchingVariants(patterns: readonly PathPattern[], path: RequestPath): PathVariant[] {
    const matching = patterns.flatMap(
      (pattern) => this.variantsOf(pattern).find((variant) => variant.matches(path)) ?? [],
    );
    return this.sort(matching);
  }

  /** Sorts in place, best variant first. Variants of equal rank are sorted alphabetically. */
  sort(variants: PathVariant[]): PathVariant[] {
    return variants.sort(
      (a, b) => this.compare(a, b) || compareText(a.declared.text, b.declared.text),
    );
  }

  /** Negative when `a` is the more specific variant. */
  compare(a: PathVariant, b: PathVariant): number {
    if (a.pattern === b.pattern) return 0;
    return this.usesAntRules
      ? compareByAntRules(a.pattern, b.pattern)
      : compareByDefaultRules(a.declared, b.declared);
  }

  /**
   * Compares two sorted lists variant by variant. If all pairs have equal rank, the longer list
   * wins.
   */
  compareLists(a: readonly PathVariant[], b: readonly PathVariant[]): number {
    for (let at = 0; at < a.length && at < b.length; at++) {
      const difference = this.compare(a[at]!, b[at]!);
      if (difference !== 0) return difference;
    }
    return b.length - a.length;
  }

  private applyCaseRule(pattern: PathPattern): PathPattern {
    if (this.caseSensitive) return pattern;
    const segments = pattern.segments.map((segment) => {
      if (segment.kind === 'literal') return literal(lowerAscii(segment.text));
      return segment.kind === 'mixed' ? mixed(segment.parts, true) : segment;
    });
    return new PathPattern(pattern.text, segments);
  }
}

/**
 * The segments that replace a pattern's last segment when an extension such as `.json` is added.
 */
function withSuffix(last: Segment, suffix: string): Segment[] {
  if (last.kind === 'literal' && suffix !== '.*') return [literal(last.text + suffix)];
  const added: Part[] =
    suffix === '.*' ? [...characters('.'), { kind: 'any' }] : characters(suffix);
  const ending = mixed([...partsOf(last), ...added]);
  return last.kind === 'rest' ? [REST, ending] : [ending];
}
