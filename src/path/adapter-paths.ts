import { match } from 'path-to-regexp';
import { combinations, unique } from '../common/collections.js';
import type { PathDialect } from './path-dialect.js';
import { encodeSegment, tryDecode } from './path-encoding.js';
import type { PathPattern } from './path-pattern.js';
import type { PathVariant } from './path-variant.js';
import { type Part, type Segment, segmentMatches, variablesOf } from './segment.js';

/**
 * Adapters that decode the path treat `%` and `#` differently in routes and in middleware paths. So
 * a segment with these characters is registered as a parameter, and not as literal text.
 */
const UNSAFE_CHARACTERS = /[%#]/;
/**
 * Matches patterns such as `/users/{id}`, which every adapter writes the same way: `/users/:id`.
 */
const SIMPLE_PATTERN = /^(?:\/(?:[\w.~-]+|\{[A-Za-z]\w*\}))+$/;

function convertSimplePattern({ text }: PathPattern): string[] | undefined {
  return SIMPLE_PATTERN.test(text) ? [text.replaceAll('{', ':').replaceAll('}', '')] : undefined;
}

/**
 * Converts a pattern to paths in path-to-regexp syntax: `/files/{*name}` gives `/files` and
 * `/files/{*name}`. Together they match every URL of the pattern, and few others. Nest binds
 * `forRoutes(Controller)` middleware to these paths.
 *
 * Each path has at most one wildcard, and at most one parameter per segment, so that the adapter's
 * regexes run in linear time.
 */
export function adapterPaths(pattern: PathPattern, dialect: PathDialect): string[] {
  const simple = convertSimplePattern(pattern);
  if (simple) return simple;
  const { segments } = pattern;
  const firstRest = segments.findIndex(({ kind }) => kind === 'rest');
  const lastRest = segments.findLastIndex(({ kind }) => kind === 'rest');
  const choices = segments.map((segment, at) => {
    const name = parameterName(pattern, at);
    if (at === firstRest) return ['', `/{*${name}}`];
    if (at > firstRest && at <= lastRest) return [''];
    const mayBeEmpty = segment.kind === 'star' && at === segments.length - 1;
    return [...adapterSegments(segment, name, dialect), ...(mayBeEmpty ? ['/'] : [])];
  });
  return unique([...combinations(choices)].map((pieces) => pieces.join('') || '/'));
}

/**
 * Whether `adapterPaths` converts the pattern exactly, keeping every literal and every variable
 * name.
 */
export function hasExactAdapterPath(
  { isSimple, pattern }: PathVariant,
  dialect: PathDialect,
): boolean {
  const { segments } = pattern;
  const losesSlash = dialect.trailingSlash !== 'strict' && /.\/$/.test(pattern.text);
  const isPreserved = (segment: Segment, at: number): boolean =>
    segment.kind === 'literal'
      ? isSafeLiteral(segment.text, dialect)
      : parameterName(pattern, at) === variablesOf(segment)[0];
  return (
    isSimple && !losesSlash && (SIMPLE_PATTERN.test(pattern.text) || segments.every(isPreserved))
  );
}

/**
 * Whether a literal is safe in a middleware path. Nest reads a final `$` as "exactly this path".
 */
function isSafeLiteral(text: string, dialect: PathDialect): boolean {
  return !text.endsWith('$') && !(dialect.decodes && UNSAFE_CHARACTERS.test(text));
}

/**
 * Converts one segment to path-to-regexp syntax. `v{n}.json` gives `/v:n.json`, and also `/v.json`
 * because the variable may be empty.
 */
function adapterSegments(segment: Segment, name: string, dialect: PathDialect): string[] {
  const toAdapterText = (text: string): string =>
    (dialect.decodes ? text : encodeSegment(text)).replace(/[{}()[\]+?!:*\\]/g, '\\$&');
  if (segment.kind === 'literal' && isSafeLiteral(segment.text, dialect)) {
    return [`/${toAdapterText(segment.text)}`];
  }
  if (segment.kind !== 'mixed') return [`/:${name}`];

  const start = leadingText(segment.parts).join('');
  const end = leadingText([...segment.parts].reverse())
    .reverse()
    .join('');
  if (!isSafeLiteral(start + end, dialect)) return [`/:${name}`];
  // Escape the first character after the parameter if it would be read as part of the parameter's
  // name.
  const tail = toAdapterText(end).replace(/^[\p{ID_Continue}$]/u, '\\$&');
  const withNothingBetween = segmentMatches(segment, start + end)
    ? [`/${toAdapterText(start + end)}`]
    : [];
  return [`/${toAdapterText(start)}:${name}${tail}`, ...withNothingBetween];
}

function leadingText(parts: readonly Part[]): string[] {
  const end = parts.findIndex(({ kind }) => kind !== 'character');
  return parts.slice(0, end).map((part) => (part.kind === 'character' ? part.text : ''));
}

/**
 * Like `adapterPaths`, for Fastify's router. Parameters fill whole segments, and a wildcard can
 * only be last.
 */
export function fastifyPaths(pattern: PathPattern): string[] {
  const simple = convertSimplePattern(pattern);
  if (simple) return simple;
  let path = '';
  for (const [at, segment] of pattern.segments.entries()) {
    if (segment.kind === 'rest') return [path || '/', `${path}/*`];
    const isText = segment.kind === 'literal' && !UNSAFE_CHARACTERS.test(segment.text);
    // Fastify's parameters also match an empty segment, so a parameter can replace a final `*`.
    path += isText ? `/${segment.text.replaceAll(':', '::')}` : `/:${parameterName(pattern, at)}`;
  }
  return [path || '/'];
}

/**
 * The paths that the app sees in Fastify's `routeOptions.url`. Unlike `fastifyPaths`, they keep the
 * text around a variable, so that a guard can tell `/:id.csv` from `/:id`.
 */
export function shownFastifyPaths(pattern: PathPattern, dialect: PathDialect): string[] {
  const showSegment = (text: string, position: number): string => {
    const at = position - 1;
    const segment = pattern.segments[at];
    return segment?.kind === 'mixed'
      ? adapterSegments(segment, parameterName(pattern, at), dialect)[0]!.slice(1)
      : text;
  };
  return fastifyPaths(pattern).map((path) => path.split('/').map(showSegment).join('/'));
}

function parameterName({ segments }: PathPattern, at: number): string {
  const segment = segments[at]!;
  const [name] = variablesOf(segment);
  if (name !== undefined && name !== '__proto__' && /^[A-Za-z_]\w*$/.test(name)) return name;
  return `${segment.kind === 'rest' ? 'rest' : 'segment'}_${at + 1}`;
}

/** The value of every parameter and wildcard in an example URL. */
const EXAMPLE_VALUE = '0';

/** Returns a URL that matches an adapter path: `/users/0` for `/users/:id`. */
export function exampleUrl(adapterPath: string): string {
  const filled = adapterPath.replace(
    /\\(.)|(:\w+(?:\([^)]*\))?\??|\*\w*|\(\.\*\))|[{}]|\$$/g,
    (_all, escaped?: string, parameter?: string) => escaped ?? (parameter ? EXAMPLE_VALUE : ''),
  );
  return filled.replace(/[^\x21-\x7e]+/g, encodeSegment) || '/';
}

/** The values of a route's parameters. A wildcard's value can be a list of segments. */
export type PathParams = Readonly<Record<string, unknown>>;

/**
 * Returns a test for whether a URL matches an adapter path. The test is always false if
 * path-to-regexp cannot parse the path.
 */
export function adapterPathMatcher(
  adapterPath: string,
  sensitive: boolean,
): (url: string) => boolean {
  const paramsOf = adapterParamsMatcher(adapterPath, sensitive);
  return (url) => paramsOf(url) !== undefined;
}

/**
 * Like `adapterPathMatcher`, but the function returns the URL's parameters, which by default are
 * not decoded.
 */
export function adapterParamsMatcher(
  adapterPath: string,
  sensitive: boolean,
  decode: ((text: string) => string) | false = false,
): (url: string) => PathParams | undefined {
  // Fastify writes a regex as "/:id(\d+)", an optional parameter as "/:id?" and a wildcard as "*".
  const converted = adapterPath
    .replace(/(?<=:\w+)\((?:[^()]|\([^()]*\))*\)/g, '')
    .replace(/\/(:\w+)\?$/, '{/$1}')
    .replace(/(?<!\\)\*$/, '{*rest}');
  try {
    const matches = match(converted, { sensitive, decode });
    return (url) => (matches(url) || undefined)?.params;
  } catch {
    return () => undefined;
  }
}

/**
 * The decoded `req.params` that Express and node:http give a route for this URL. A wildcard's value
 * is a list.
 */
export function decodedParamsOf(adapterPath: string, url: string): PathParams {
  return { ...adapterParamsMatcher(adapterPath, false, (text) => tryDecode(text) ?? text)(url) };
}
