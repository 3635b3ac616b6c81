import { lowerAscii } from '../common/text.js';
import type { PathDialect } from './path-dialect.js';
import { encodeSegment, joinPath, splitPath, tryDecode } from './path-encoding.js';

export type MatrixVariables = Record<string, string[]>;

/**
 * Replaces a segment that must not match any literal. In a pattern `?` is a wildcard, so no literal
 * equals it.
 */
const NOT_A_LITERAL = '?';

/** A request's path, prepared for matching. It is split into segments only when they are needed. */
export class RequestPath {
  /** The text after the first `;` of each segment, when matrix variables are on. */
  matrix: readonly string[] | undefined;
  /** Whether an optional trailing slash was cut off. */
  hadTrailingSlash = false;
  /**
   * Whether the path has an empty segment, and the adapter lets a parameter match such a segment.
   */
  hasEmptyParams = false;
  /** Whether `values` are simply the segments of `text`, with no decoding or other change. */
  readonly isVerbatim: boolean;

  constructor(
    readonly text: string,
    /** The form of the path that is compared with literal segments, such as its lower-case form. */
    readonly key: string = text,
    private cachedValues?: readonly string[],
    private cachedKeys?: readonly string[],
  ) {
    this.isVerbatim = cachedValues === undefined;
  }

  /** The decoded segments, which variables and wildcards are matched against. */
  get values(): readonly string[] {
    return (this.cachedValues ??= splitPath(this.text));
  }

  /** The segments of `key`, which literals are compared with. */
  get keys(): readonly string[] {
    return (this.cachedKeys ??= this.key === this.text ? this.values : splitPath(this.key));
  }
}

/**
 * Parses a request path for `@RequestMapping()` patterns. Returns `undefined` if its
 * percent-encoding is malformed.
 *
 * If `dialect` (the adapter's path rules) is given, a segment matches a literal only if the adapter
 * also reads it as that literal. Otherwise, on Express, `/%61dmin` would reach the handler of
 * `/admin` and skip its middleware.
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
    const semicolon = matrixVariables ? segment.indexOf(';') : -1;
    const value = tryDecode(semicolon < 0 ? segment : segment.slice(0, semicolon));
    matrix.push(semicolon < 0 ? '' : segment.slice(semicolon + 1));
    if (value === undefined || tryDecode(matrix.at(-1)!) === undefined) return undefined;
    const isLiteral =
      semicolon < 0 && !value.includes('/') && adapterReadsAs(segment, value, dialect);
    values.push(value);
    if (!isLiteral) keys.push(NOT_A_LITERAL);
    else keys.push(caseSensitive ? value : lowerAscii(value));
  }
  const path = new RequestPath(text, joinPath(keys), values, keys);
  if (matrixVariables) path.matrix = matrix;
  return path;
}

/** Whether the adapter treats the raw `segment` as equal to the literal `value`. */
function adapterReadsAs(segment: string, value: string, dialect: PathDialect | undefined): boolean {
  if (!dialect || segment === value) return true;
  const canonical = encodeSegment(value);
  if (dialect.decodes) return decodeURI(segment) === decodeURI(canonical);
  return dialect.caseSensitive
    ? segment === canonical
    : segment.toLowerCase() === canonical.toLowerCase();
}

/** Parses a request path as the adapter does, for standard routes (`@Get()` and its siblings). */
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
  // A malformed segment stays encoded. The adapter rejects such a request later.
  const values = segments.map((segment) => tryDecode(segment) ?? segment);
  const keys = segments.map((segment) =>
    foldCase((dialect.decodes && tryDecode(segment, decodeURI)) || segment, dialect),
  );
  // Replace a segment that is too long for a parameter with empty segments, so that only a wildcard
  // matches.
  const lookupKeys = keys.map((key, at) =>
    values[at]!.length > dialect.maxParamLength ? '/' : key,
  );
  return new RequestPath(text, joinPath(lookupKeys), values, keys);
}

export function foldCase(text: string, dialect: Pick<PathDialect, 'caseSensitive'>): string {
  return dialect.caseSensitive ? text : text.toLowerCase();
}

/** Parses matrix variables: `a=1,2;b=3` gives `{ a: ['1', '2'], b: ['3'] }`. */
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
