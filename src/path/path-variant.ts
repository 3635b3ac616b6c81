import { placeChunks, splitAtGaps } from './greedy-wildcard-match.js';
import { joinPath } from './path-encoding.js';
import type { PathPattern } from './path-pattern.js';
import { type MatrixVariables, parseMatrix, type RequestPath } from './request-path.js';
import { partsOf, type Segment, segmentMatches, variablesOf } from './segment.js';

export type Variables = Record<string, string>;

export interface VariantOptions {
  /** What is matched, where that differs from the declared pattern. */
  readonly pattern?: PathPattern;
  /** What this variant adds to the declared pattern: `/`, `.json` or `.*`. */
  readonly addition?: string;
  /** Whether a closing `*` refuses an empty last segment. */
  readonly refusesEmptyStar?: boolean;
  /** For a plain route's wildcard, the fewest characters it takes, its slash included. */
  readonly minRestLength?: number;
}

/**
 * One way in which a declared pattern matches paths. A pattern has a single variant,
 * unless suffixes or trailing slashes are on.
 */
export class PathVariant {
  /** The declared pattern's. */
  readonly text: string;
  /** Whether it has only literals and unconstrained whole-segment variables. */
  readonly isSimple: boolean;
  readonly declared: PathPattern;
  readonly pattern: PathPattern;
  readonly addition: string;
  readonly refusesEmptyStar: boolean;
  readonly minRestLength: number;
  private layout: { chunks: Segment[][]; gaps: Segment[] } | undefined;

  constructor(declared: PathPattern, options: VariantOptions = {}) {
    this.declared = declared;
    this.pattern = options.pattern ?? declared;
    this.text = declared.text;
    this.addition = options.addition ?? '';
    this.refusesEmptyStar = options.refusesEmptyStar ?? false;
    this.minRestLength = options.minRestLength ?? 0;
    this.isSimple = this.pattern.segments.every(isSimpleSegment);
  }

  matches(path: RequestPath): boolean {
    return this.place(path) !== null;
  }

  /** The variables of a path that this variant matches. */
  variablesIn(path: RequestPath): Variables {
    if (this.isSimple) {
      const variables: Variables = {};
      const { values } = path;
      this.pattern.segments.forEach((segment, at) => {
        if (segment.kind === 'variable') variables[segment.name] = values[at]!;
      });
      return variables;
    }
    const entries = this.spans(path).flatMap(({ segment, from, to }) => {
      let values = path.values.slice(from, to);
      if (segment.kind === 'rest') values = [joinPath(values)];
      if (segment.kind === 'mixed') {
        values = segment
          .split(values[0]!)!
          .filter((_, at) => segment.parts[at]!.kind === 'variable');
      }
      return variablesOf(segment).map((name, index) => [name, values[index]!] as const);
    });
    return Object.fromEntries(entries);
  }

  /** Each segment's matrix variables, under the name of its last variable. */
  matrixVariablesIn(path: RequestPath): Record<string, MatrixVariables> {
    const { matrix } = path;
    if (!matrix) return {};
    const entries = this.spans(path).flatMap(({ segment, from, to }) => {
      const name = variablesOf(segment).at(-1);
      const variables = parseMatrix(matrix.slice(from, to).join(';'));
      return name && Object.keys(variables).length > 0 ? [[name, variables] as const] : [];
    });
    return Object.fromEntries(entries);
  }

  /**
   * The segments of the path as the declared pattern would spell them: its own literals, what its
   * variables and wildcards have taken, and none of this variant's addition.
   *
   * @param values What stands for the path's segments, if not their decoded text.
   */
  canonicalSegments(path: RequestPath, values: readonly string[] = path.values): string[] {
    const own = this.declared.segments;
    const spans = this.spans(path).slice(0, this.addition === '/' ? -1 : undefined);
    return spans.flatMap(({ segment, from, to }, at) => {
      const declared = own[at] ?? own.at(-1)!;
      if (declared.kind === 'literal') return [declared.text];
      if (segment.kind !== 'mixed') return values.slice(from, to);
      return [segment.split(path.values[from]!)!.slice(0, partsOf(declared).length).join('')];
    });
  }

  /** Which of the path's segments each segment of the pattern takes. */
  private spans(path: RequestPath): { segment: Segment; from: number; to: number }[] {
    const starts = this.place(path)!;
    let gap = 0;
    let to = 0;
    return this.pattern.segments.map((segment) => {
      const from = to;
      to = segment.kind === 'rest' ? starts[++gap]! : from + 1;
      return { segment, from, to };
    });
  }

  private place(path: RequestPath): number[] | null {
    const { segments } = this.pattern;
    const { chunks } = (this.layout ??= splitAtGaps(segments, ({ kind }) => kind === 'rest'));
    const { keys, values } = path;
    if (this.minRestLength > 0 && restLength(path, segments.length - 1) < this.minRestLength) {
      return null;
    }
    const closesWithEmptyStar =
      !this.refusesEmptyStar && segments.at(-1)?.kind === 'star' && values.at(-1) === '';
    return placeChunks(chunks, values.length, (chunk, start) => {
      const length = chunk.length - Number(closesWithEmptyStar && chunk === chunks.at(-1));
      for (let at = 0; at < length; at++) {
        const segment = chunk[at]!;
        const text = (segment.kind === 'literal' ? keys : values)[start + at]!;
        const isEmptyParam = path.hasEmptyParams && segment.kind === 'variable' && !segment.matcher;
        if (!isEmptyParam && !segmentMatches(segment, text)) return false;
      }
      return true;
    });
  }
}

function isSimpleSegment(segment: Segment): boolean {
  if (segment.kind === 'literal') return true;
  // Assigning to "__proto__" would not make a property.
  return segment.kind === 'variable' && !segment.matcher && segment.name !== '__proto__';
}

function restLength(path: RequestPath, from: number): number {
  return joinPath(path.values.slice(from)).length + Number(path.hadTrailingSlash);
}
