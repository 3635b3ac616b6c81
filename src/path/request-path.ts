import { lowerAscii } from '../common/text.js';
import type { PathDialect } from './path-dialect.js';
import { encodeSegment, joinPath, splitPath, tryDecode } from './path-encoding.js';

export type MatrixVariables = Record<string, string[]>;

/** Stands for a segment that no literal may match. No pattern has a "?" in a literal. */
const NOT_A_LITERAL = '?';

/** A request's path, ready for matching. Most paths need no decoding, and are never split. */
export class RequestPath {
  /** The text after the first `;` of each segment, when matrix variables are on. */
  matrix: readonly string[] | undefined;
  /** Whether an optional trailing slash was cut off. */
  hadTrailingSlash = false;
  /** Whether it has an empty segment, and the adapter would give that to a parameter. */
  hasEmptyParams = false;
  /** Whether the segments of `text` are the values as they stand. */
  readonly isVerbatim: boolean;

  constructor(
    readonly text: string,
    /** The path as literal segments are compared with it. */
    readonly key: string = text,
    private splitValues?: readonly string[],
    private splitKeys?: readonly string[],
  ) {
    this.isVerbatim = splitValues === undefined;
  }

  /** The decoded segments, for variables and wildcards. */
  get values(): readonly string[] {
    return (this.splitValues ??= splitPath(this.text));
  }

  /** The segments for literals. */
  get keys(): readonly string[] {
    return (this.splitKeys ??= this.key === this.text ? this.values : splitPath(this.key));
  }
}

/**
 * Reads a path for our own patterns, or returns `undefined` if its percent-encoding is broken.
 * With a dialect, a segment counts as a literal only if the adapter reads it as that literal too:
 * otherwise it would reach a handler past the middleware that is mounted there.
 */
export function readPath(
  text: string,
  { matrixVariables, caseSensitive }: { matrixVariables: boolean; caseSensitive: boolean },
  dialect?: PathDialect,
): RequestPath | undefined {
  if (!text.includes('%') && !(matrixVariables && text.includes(';'))) {
    return new RequestPath(text, caseSensitive ? text : lowerAscii(text));
  }
  const values: string[] = [];
  const keys: string[] = [];
  const matrix: string[] = [];
  for (const segment of splitPath(text)) {
    const cut = matrixVariables ? segment.indexOf(';') : -1;
    const value = tryDecode(cut < 0 ? segment : segment.slice(0, cut));
    matrix.push(cut < 0 ? '' : segment.slice(cut + 1));
    if (value === undefined || tryDecode(matrix.at(-1)!) === undefined) return undefined;
    const isLiteral = cut < 0 && !value.includes('/') && spells(segment, value, dialect);
    values.push(value);
    if (!isLiteral) keys.push(NOT_A_LITERAL);
    else keys.push(caseSensitive ? value : lowerAscii(value));
  }
  const path = new RequestPath(text, joinPath(keys), values, keys);
  if (matrixVariables) path.matrix = matrix;
  return path;
}

function spells(segment: string, value: string, dialect: PathDialect | undefined): boolean {
  if (!dialect || segment === value) return true;
  const usual = encodeSegment(value);
  if (dialect.decodes) return decodeURI(segment) === decodeURI(usual);
  return dialect.caseSensitive ? segment === usual : segment.toLowerCase() === usual.toLowerCase();
}

/** Reads a path as the adapter does, for plain Nest routes. */
export function readStandardPath(requested: string, dialect: PathDialect): RequestPath {
  const whole = dialect.collapsesSlashes ? requested.replace(/\/{2,}/g, '/') : requested;
  const trims = dialect.trailingSlash !== 'strict' && whole.length > 1 && whole.endsWith('/');
  const text = trims ? whole.slice(0, -1) : whole;
  const path =
    text.includes('%') || text.length > dialect.maxParamLength
      ? readStandardSegments(text, dialect)
      : new RequestPath(text, foldCase(text, dialect));
  path.hadTrailingSlash = trims && dialect.trailingSlash === 'optional';
  path.hasEmptyParams =
    dialect.allowsEmptyParams &&
    /\/(?:\/|$)/.test(text) &&
    path.values.every(({ length }) => length <= dialect.maxParamLength);
  return path;
}

function readStandardSegments(text: string, dialect: PathDialect): RequestPath {
  const segments = splitPath(text);
  // Broken encoding is left for the adapter to refuse.
  const values = segments.map((segment) => tryDecode(segment) ?? segment);
  const keys = segments.map((segment) =>
    foldCase((dialect.decodes && tryDecode(segment, decodeURI)) || segment, dialect),
  );
  // A segment too long for a parameter becomes empty ones, which only a wildcard takes.
  const walked = keys.map((key, at) => (values[at]!.length > dialect.maxParamLength ? '/' : key));
  return new RequestPath(text, joinPath(walked), values, keys);
}

export function foldCase(text: string, dialect: Pick<PathDialect, 'caseSensitive'>): string {
  return dialect.caseSensitive ? text : text.toLowerCase();
}

/** Parses `a=1,2;b=3`. */
export function parseMatrix(text: string): MatrixVariables {
  const variables = new Map<string, string[]>();
  for (const entry of text.split(';')) {
    const equals = entry.indexOf('=');
    const name = decodeURIComponent(equals < 0 ? entry : entry.slice(0, equals));
    if (name === '') continue;
    const values = variables.get(name) ?? [];
    variables.set(name, values);
    for (const value of equals < 0 ? [''] : entry.slice(equals + 1).split(',')) {
      values.push(decodeURIComponent(value));
    }
  }
  return Object.fromEntries(variables);
}
