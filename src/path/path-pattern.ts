import { MappingSyntaxError } from '../common/errors.js';
import { type Part, partsOf, type Segment, variablesOf } from './segment.js';

/** A parsed path pattern. `/` is one empty segment, and the empty pattern has no segments. */
export class PathPattern {
  constructor(
    /** The pattern as it was declared, with a leading slash. */
    readonly text: string,
    readonly segments: readonly Segment[],
  ) {}

  get variables(): string[] {
    const names: string[] = [];
    for (const segment of this.segments) {
      if (segment.kind !== 'literal') names.push(...variablesOf(segment));
    }
    return names;
  }

  /** The name of a variable that occurs more than once, if there is such a variable. */
  get repeatedVariable(): string | undefined {
    return this.variables.find(isRepeated);
  }

  /** Whether the pattern has no variables and no wildcards. */
  get isLiteral(): boolean {
    return this.segments.every(({ kind }) => kind === 'literal');
  }

  /** Whether the pattern contains `**` or `{*name}`. */
  get isCatchAll(): boolean {
    return this.segments.some(({ kind }) => kind === 'rest');
  }

  /**
   * The pattern without its variable names: `/users/{id}` and `/users/{name}` both give
   * `/users/{}`.
   */
  get shape(): string {
    return this.segments.map((segment) => `/${shapeOf(segment)}`).join('');
  }

  /** Appends `other` to this pattern. Unlike `combinePatterns`, it never replaces a wildcard. */
  concat(other: PathPattern): PathPattern {
    if (this.text === '') return other;
    const joined = new PathPattern(this.text + other.text, [...this.segments, ...other.segments]);
    return joined.withDistinctVariables();
  }

  /** Returns this pattern, or throws if two of its variables have the same name. */
  withDistinctVariables(): this {
    const repeated = this.repeatedVariable;
    if (repeated === undefined) return this;
    throw new MappingSyntaxError(
      `path "${this.text}" has the variable "${repeated}" twice. Rename one of them.`,
    );
  }
}

function isRepeated(name: string, index: number, all: string[]): boolean {
  return all.indexOf(name) !== index;
}

function shapeOf(segment: Segment): string {
  if (segment.kind === 'literal') return segment.text;
  if (segment.kind === 'variable') return shapeOfPart(segment);
  return segment.kind === 'rest' ? '**' : partsOf(segment).map(shapeOfPart).join('');
}

function shapeOfPart(part: Part): string {
  if (part.kind === 'character') return part.text;
  if (part.kind === 'variable') return `{${part.regex ?? ''}}`;
  return part.kind === 'one' ? '?' : '*';
}
