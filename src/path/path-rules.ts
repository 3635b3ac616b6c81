import { MappingSyntaxError } from '../common/errors.js';
import { compareText } from '../common/text.js';
import { combinePatterns } from './combine-patterns.js';
import { PathForm } from './path-form.js';
import { PathPattern } from './path-pattern.js';
import { compareAnt, compareParsed } from './rank-patterns.js';
import type { RequestPath } from './request-path.js';
import { characters, literal, mixed, type Part, partsOf, REST, type Segment } from './segment.js';

export interface PathMatchingOptions {
  /** How patterns are combined and ranked. The default is `'parsed'`. */
  rules?: 'parsed' | 'ant';
  /** Lets a pattern also match with `/` appended. */
  trailingSlash?: boolean;
  /** Lets a pattern also match with any extension, or one of these. Needs `rules: 'ant'`. */
  suffixes?: boolean | string[];
  /** Cuts `;name=value` off a variable's segment, and reports it for that variable. */
  matrixVariables?: boolean;
}

/** The `pathMatching` options at work: which forms a pattern has, and how they combine and rank. */
export class PathRules {
  static readonly DEFAULT: PathRules = new PathRules({});

  readonly matrixVariables: boolean;
  /** Whether a path may differ from its pattern by an extension or a slash. */
  readonly isLenient: boolean;
  private readonly ant: boolean;
  private readonly trailingSlash: boolean;
  private readonly suffixes: readonly string[];

  constructor({ rules, trailingSlash, suffixes, matrixVariables }: PathMatchingOptions) {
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

  /** The forms of a pattern, in the order in which they are tried. */
  formsOf(declared: PathPattern): PathForm[] {
    const refusesEmptyStar = this.ant && declared.isCatchAll;
    const exact = new PathForm(declared, { refusesEmptyStar });
    const last = declared.segments.at(-1);
    if (!last || !this.isLenient) return [exact];

    const form = (addition: string, ending: Segment[]): PathForm => {
      const segments = [...declared.segments.slice(0, -1), ...ending];
      const pattern = new PathPattern(declared.text + addition, segments);
      return new PathForm(declared, { pattern, addition, refusesEmptyStar });
    };
    const suffixed = this.suffixes
      .filter((suffix) => suffix !== '.*' || !declared.text.includes('.'))
      .filter(() => last.kind !== 'rest' || last.name === undefined)
      .map((suffix) => form(suffix, withSuffix(last, suffix)));
    const addsSlash = this.trailingSlash && last.kind !== 'rest' && !declared.text.endsWith('/');
    return [...suffixed, exact, ...(addsSlash ? [form('/', [last, literal('')])] : [])];
  }

  formsOfAll(patterns: readonly PathPattern[]): PathForm[] {
    if (patterns.length === 1) return this.formsOf(patterns[0]!);
    return patterns.flatMap((pattern) => this.formsOf(pattern));
  }

  /** The first form of each pattern that matches, best first. */
  matchingForms(patterns: readonly PathPattern[], path: RequestPath): PathForm[] {
    const matching = patterns.flatMap(
      (pattern) => this.formsOf(pattern).find((form) => form.matches(path)) ?? [],
    );
    return this.sort(matching);
  }

  /** Best first, then alphabetically. */
  sort(forms: PathForm[]): PathForm[] {
    return forms.sort(
      (a, b) => this.compare(a, b) || compareText(a.declared.text, b.declared.text),
    );
  }

  compare(a: PathForm, b: PathForm): number {
    if (a.pattern === b.pattern) return 0;
    return this.ant ? compareAnt(a.pattern, b.pattern) : compareParsed(a.declared, b.declared);
  }

  /** Compares two sorted lists form by form. If those tie, the longer list wins. */
  compareLists(a: readonly PathForm[], b: readonly PathForm[]): number {
    for (let at = 0; at < a.length && at < b.length; at++) {
      const difference = this.compare(a[at]!, b[at]!);
      if (difference !== 0) return difference;
    }
    return b.length - a.length;
  }
}

function withSuffix(last: Segment, suffix: string): Segment[] {
  if (last.kind === 'literal' && suffix !== '.*') return [literal(last.text + suffix)];
  const added: Part[] =
    suffix === '.*' ? [...characters('.'), { kind: 'any' }] : characters(suffix);
  const ending = mixed([...partsOf(last), ...added]);
  return last.kind === 'rest' ? [REST, ending] : [ending];
}
