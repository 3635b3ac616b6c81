import { placeChunks, splitAtGaps } from './greedy-wildcard-match.js';
import { joinPath } from './path-encoding.js';
import type { PathPattern } from './path-pattern.js';
import { type MatrixVariables, parseMatrix, type RequestPath } from './request-path.js';
import { partsOf, type Segment, segmentMatches, variablesOf } from './segment.js';

export type Variables = Record<string, string>;

export interface VariantOptions {
  /**
   * The pattern to match with, if it differs from the declared pattern: `/a.json` for `/a`, or
   * `/users` for `/Users` when case is ignored.
   */
  readonly pattern?: PathPattern;
  /** What this variant adds to the declared pattern: `/`, `.json` or `.*`. */
  readonly addition?: string;
  /** When true, a final `*` does not match an empty segment: `/a/*` does not match `/a/`. */
  readonly refusesEmptyStar?: boolean;
  /**
   * The minimum number of characters that a final wildcard must match, including its slash. It is 2
   * for `@Get('files/*rest')`, which matches `/files/a` but not `/files/`.
   */
  readonly minRestLength?: number;
}

/**
 * One form in which a declared pattern matches paths. With the options `suffixes` and
 * `trailingSlash`, `/a` has variants such as `/a.json`, `/a` and `/a/`. Otherwise a pattern has a
 * single variant.
 */
export class PathVariant {
  /** The text of the declared pattern. */
  readonly text: string;
  /** Whether every segment is a literal or a variable without a regex, as in `/users/{id}`. */
  readonly isSimple: boolean;
  readonly declared: PathPattern;
  readonly pattern: PathPattern;
  readonly addition: string;
  readonly refusesEmptyStar: boolean;
  readonly minRestLength: number;
  /** The pattern split at each `**`: the runs of other segments, and the `**` between them. */
  private cachedChunks: { chunks: Segment[][]; gaps: Segment[] } | undefined;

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
    return this.findChunkStarts(path) !== null;
  }

  /** Extracts the path variables. The path must match this variant. */
  variablesIn(path: RequestPath): Variables {
    if (this.isSimple) {
      const variables: Variables = {};
      const { values } = path;
      this.pattern.segments.forEach((segment, at) => {
        if (segment.kind === 'variable') variables[segment.name] = values[at]!;
      });
      return variables;
    }
    const entries = this.segmentRanges(path).flatMap(({ segment, from, to }) => {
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

  /**
   * Extracts each segment's matrix variables (`;color=red`), keyed by the segment's last path
   * variable.
   */
  matrixVariablesIn(path: RequestPath): Record<string, MatrixVariables> {
    const { matrix } = path;
    if (!matrix) return {};
    const entries = this.segmentRanges(path).flatMap(({ segment, from, to }) => {
      const name = variablesOf(segment).at(-1);
      const variables = parseMatrix(matrix.slice(from, to).join(';'));
      return name && Object.keys(variables).length > 0 ? [[name, variables] as const] : [];
    });
    return Object.fromEntries(entries);
  }

  /**
   * The segments of a matching path, rewritten to the declared form. Literals get their declared
   * case, and an added extension or slash is dropped: for `/users/{id}`, `/USERS/7.json` gives
   * `users` and `7`.
   *
   * @param values The texts to use for the path's segments. By default, the decoded segments.
   */
  canonicalSegments(path: RequestPath, values: readonly string[] = path.values): string[] {
    const declaredSegments = this.declared.segments;
    const segmentRanges = this.segmentRanges(path).slice(0, this.addition === '/' ? -1 : undefined);
    return segmentRanges.flatMap(({ segment, from, to }, at) => {
      const declared = declaredSegments[at] ?? declaredSegments.at(-1)!;
      if (declared.kind === 'literal') return [declared.text];
      if (segment.kind !== 'mixed') return values.slice(from, to);
      return [segment.split(path.values[from]!)!.slice(0, partsOf(declared).length).join('')];
    });
  }

  /** For each segment of the pattern, the range of path segments that it matches. */
  private segmentRanges(path: RequestPath): { segment: Segment; from: number; to: number }[] {
    const starts = this.findChunkStarts(path)!;
    let gap = 0;
    let to = 0;
    return this.pattern.segments.map((segment) => {
      const from = to;
      to = segment.kind === 'rest' ? starts[++gap]! : from + 1;
      return { segment, from, to };
    });
  }

  /**
   * Matches the path. Returns where each run of segments between `**` starts, or `null` for no
   * match.
   */
  private findChunkStarts(path: RequestPath): number[] | null {
    const { segments } = this.pattern;
    const { chunks } = (this.cachedChunks ??= splitAtGaps(segments, ({ kind }) => kind === 'rest'));
    const { keys, values } = path;
    if (this.minRestLength > 0 && restLength(path, segments.length - 1) < this.minRestLength) {
      return null;
    }
    const endsWithEmptyStar =
      !this.refusesEmptyStar && segments.at(-1)?.kind === 'star' && values.at(-1) === '';
    return placeChunks(chunks, values.length, (chunk, start) => {
      const length = chunk.length - Number(endsWithEmptyStar && chunk === chunks.at(-1));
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
  // `variablesIn` assigns simple variables to an object, which does not work for the name
  // `__proto__`.
  return segment.kind === 'variable' && !segment.matcher && segment.name !== '__proto__';
}

function restLength(path: RequestPath, from: number): number {
  return joinPath(path.values.slice(from)).length + Number(path.hadTrailingSlash);
}
