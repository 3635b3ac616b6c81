import { type OneOrMany, toList, uniqueBy } from '../common/collections.js';
import { parsePattern } from '../path/parse-pattern.js';
import type { PathVariant } from '../path/path-variant.js';
import type { PathPattern } from '../path/path-pattern.js';
import { type PathMatchingOptions, PathRules } from '../path/path-rules.js';
import { readPath } from '../path/request-path.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

const NO_PATTERNS: readonly PathPattern[] = [];
const ROOT_PATTERNS = [parsePattern(''), parsePattern('/')];

/**
 * The path condition of a mapping. It matches when any of its patterns matches the request's path.
 * With no patterns, it matches the empty path and `/`.
 *
 * @example
 * ```ts
 * new PathCondition(['/users/{id}', '/users/**']).getMatchingPatterns('/users/7');
 * ```
 */
export class PathCondition implements RequestCondition<PathCondition> {
  /** @internal */
  parsed: readonly PathPattern[];
  private rules: PathRules;
  /** The variants that matched, best first. Set only on a result of `getMatchingCondition`. */
  private matchedVariants: readonly PathVariant[] | undefined;

  /** Creates the condition from patterns such as `/users/{id}`. Throws for a malformed pattern. */
  constructor(patterns?: OneOrMany<string>, options?: PathMatchingOptions) {
    this.parsed =
      patterns === undefined ? NO_PATTERNS : uniquePatterns(toList(patterns).map(parsePattern));
    this.rules = options ? new PathRules(options) : PathRules.DEFAULT;
  }

  /** @internal */
  static of(parsed: readonly PathPattern[], rules: PathRules): PathCondition {
    const condition = new PathCondition();
    condition.parsed = uniquePatterns(parsed);
    condition.rules = rules;
    return condition;
  }

  /** The patterns as they were declared, with a leading slash. */
  get patterns(): string[] {
    return this.parsed.map(({ text }) => text);
  }

  /** The patterns that have no variable or wildcard. */
  get directPaths(): string[] {
    return this.parsed.filter(({ isLiteral }) => isLiteral).map(({ text }) => text);
  }

  /** @internal */
  get parsedOrRoot(): readonly PathPattern[] {
    return this.parsed.length > 0 ? this.parsed : ROOT_PATTERNS;
  }

  /** @internal */
  get variants(): readonly PathVariant[] {
    return this.matchedVariants ?? this.rules.variantsOfAll(this.parsedOrRoot);
  }

  /** The patterns that match a percent-encoded path, best first. */
  getMatchingPatterns(path: string): string[] {
    return this.matchingVariants(path).map(({ declared }) => declared.text);
  }

  /** @internal A condition with other patterns and the same matching options. */
  withPatterns(patterns: readonly string[]): PathCondition {
    return PathCondition.of(patterns.map(parsePattern), this.rules);
  }

  /**
   * Combines a controller's condition with a handler's (`other`): `/users` and `/{id}` give
   * `/users/{id}`.
   */
  combine(other: PathCondition): PathCondition {
    const rules = this.rules === PathRules.DEFAULT ? other.rules : this.rules;
    if (other.parsed.length === 0) {
      return PathCondition.of(this.parsedOrRoot, rules);
    }
    if (this.parsed.length === 0) {
      return other.rules === rules ? other : PathCondition.of(other.parsed, rules);
    }
    const pairs = this.parsed.flatMap((a) => other.parsed.map((b) => rules.combine(a, b)));
    return PathCondition.of(pairs, rules);
  }

  /**
   * Returns a condition with only the patterns that match the request, best first, or `null` if
   * none matches.
   */
  getMatchingCondition(request: MappingRequest): PathCondition | null {
    const variants = this.matchingVariants(request.path);
    if (variants.length === 0) return null;
    const condition = PathCondition.of(
      variants.map(({ declared }) => declared),
      this.rules,
    );
    condition.matchedVariants = variants;
    return condition;
  }

  /** Negative when this condition has the more specific patterns. */
  compareTo(other: PathCondition, _request?: MappingRequest): number {
    return this.rules.compareLists(this.variants, other.variants);
  }

  /** The condition as route listings show it: `/users | /people`. */
  toString(): string {
    return this.parsedOrRoot.map(({ text }) => text || '""').join(' | ');
  }

  private matchingVariants(text: string): PathVariant[] {
    const path = readPath(text, this.rules);
    return path ? this.rules.matchingVariants(this.parsedOrRoot, path) : [];
  }
}

function uniquePatterns(patterns: readonly PathPattern[]): readonly PathPattern[] {
  return patterns.length < 2 ? patterns : uniqueBy(patterns, ({ text }) => text);
}
