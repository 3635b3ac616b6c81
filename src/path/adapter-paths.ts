import { match } from 'path-to-regexp';
import { combinations, unique } from '../common/collections.js';
import type { PathDialect } from './path-dialect.js';
import { encodeSegment, tryDecode } from './path-encoding.js';
import type { PathPattern } from './path-pattern.js';
import type { PathVariant } from './path-variant.js';
import { type Part, type Segment, segmentMatches, variablesOf } from './segment.js';

/** Adapters that decode the path spell these differently for routes and for middleware. */
const UNRELIABLE = /[%#]/;
/** Most patterns: every adapter spells them alike, with colons for the braces. */
const USUAL = /^(?:\/(?:[\w.~-]+|\{[A-Za-z]\w*\}))+$/;

function usualPath({ text }: PathPattern): string[] | undefined {
  return USUAL.test(text) ? [text.replaceAll('{', ':').replaceAll('}', '')] : undefined;
}

/**
 * Paths in the syntax of path-to-regexp that between them match every path that `pattern` does,
 * and few others. Nest binds `forRoutes(Controller)` to them. Each has at most one wildcard and
 * one parameter in a segment, so that the adapter's regexes stay linear.
 */
export function adapterPaths(pattern: PathPattern, dialect: PathDialect): string[] {
  const usual = usualPath(pattern);
  if (usual) return usual;
  const { segments } = pattern;
  const firstRest = segments.findIndex(({ kind }) => kind === 'rest');
  const lastRest = segments.findLastIndex(({ kind }) => kind === 'rest');
  const choices = segments.map((segment, at) => {
    const name = parameterName(pattern, at);
    if (at === firstRest) return ['', `/{*${name}}`];
    if (at > firstRest && at <= lastRest) return [''];
    const mayBeEmpty = segment.kind === 'star' && at === segments.length - 1;
    return [...spellings(segment, name, dialect), ...(mayBeEmpty ? ['/'] : [])];
  });
  return unique([...combinations(choices)].map((pieces) => pieces.join('') || '/'));
}

/** Whether the adapter's route for `variant` has the same literals, and the same variables by name. */
export function hasExactAdapterPath(
  { isSimple, pattern }: PathVariant,
  dialect: PathDialect,
): boolean {
  const { segments } = pattern;
  const losesSlash = dialect.trailingSlash !== 'strict' && /.\/$/.test(pattern.text);
  const isKept = (segment: Segment, at: number): boolean =>
    segment.kind === 'literal'
      ? isReliable(segment.text, dialect)
      : parameterName(pattern, at) === variablesOf(segment)[0];
  return isSimple && !losesSlash && (USUAL.test(pattern.text) || segments.every(isKept));
}

/** To Nest's middleware, a closing "$" means "this path exactly". */
function isReliable(text: string, dialect: PathDialect): boolean {
  return !text.endsWith('$') && !(dialect.decodes && UNRELIABLE.test(text));
}

function spellings(segment: Segment, name: string, dialect: PathDialect): string[] {
  const spell = (text: string): string =>
    (dialect.decodes ? text : encodeSegment(text)).replace(/[{}()[\]+?!:*\\]/g, '\\$&');
  if (segment.kind === 'literal' && isReliable(segment.text, dialect)) {
    return [`/${spell(segment.text)}`];
  }
  if (segment.kind !== 'mixed') return [`/:${name}`];

  const start = leadingText(segment.parts).join('');
  const end = leadingText([...segment.parts].reverse())
    .reverse()
    .join('');
  if (!isReliable(start + end, dialect)) return [`/:${name}`];
  // An escape ends the name where the text would continue it.
  const tail = spell(end).replace(/^[\p{ID_Continue}$]/u, '\\$&');
  const withNothingBetween = segmentMatches(segment, start + end) ? [`/${spell(start + end)}`] : [];
  return [`/${spell(start)}:${name}${tail}`, ...withNothingBetween];
}

function leadingText(parts: readonly Part[]): string[] {
  const end = parts.findIndex(({ kind }) => kind !== 'character');
  return parts.slice(0, end).map((part) => (part.kind === 'character' ? part.text : ''));
}

/** Like `nativePaths`, for find-my-way: whole segments only, and a wildcard only at the end. */
export function fastifyPaths(pattern: PathPattern): string[] {
  const usual = usualPath(pattern);
  if (usual) return usual;
  let path = '';
  for (const [at, segment] of pattern.segments.entries()) {
    if (segment.kind === 'rest') return [path || '/', `${path}/*`];
    const isText = segment.kind === 'literal' && !UNRELIABLE.test(segment.text);
    // A parameter of find-my-way also takes an empty segment, as a closing "*" must.
    path += isText ? `/${segment.text.replaceAll(':', '::')}` : `/:${parameterName(pattern, at)}`;
  }
  return [path || '/'];
}

function parameterName({ segments }: PathPattern, at: number): string {
  const segment = segments[at]!;
  const [name] = variablesOf(segment);
  if (name !== undefined && name !== '__proto__' && /^[A-Za-z_]\w*$/.test(name)) return name;
  return `${segment.kind === 'rest' ? 'rest' : 'segment'}_${at + 1}`;
}

/** Stands for whatever a parameter or a wildcard takes in an example URL. */
const EXAMPLE_VALUE = '0';

/** A URL that a path in an adapter's syntax matches. */
export function exampleUrl(adapterPath: string): string {
  const filled = adapterPath.replace(
    /\\(.)|(:\w+(?:\([^)]*\))?\??|\*\w*|\(\.\*\))|[{}]|\$$/g,
    (_all, escaped?: string, parameter?: string) => escaped ?? (parameter ? EXAMPLE_VALUE : ''),
  );
  return filled.replace(/[^\x21-\x7e]+/g, encodeSegment) || '/';
}

/** The values of a route's parameters. A wildcard's value can be a list of segments. */
export type PathParams = Readonly<Record<string, unknown>>;

/** Whether a URL fits a path in an adapter's syntax, as far as path-to-regexp can read that. */
export function adapterPathMatcher(
  adapterPath: string,
  sensitive: boolean,
): (url: string) => boolean {
  const paramsOf = adapterParamsMatcher(adapterPath, sensitive);
  return (url) => paramsOf(url) !== undefined;
}

/** Like `adapterPathMatcher`, but gives the parameters of a URL that fits. By default they are not decoded. */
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

/** The params that Express and node:http give a route for a URL that it matches. A wildcard is a list. */
export function decodedParamsOf(adapterPath: string, url: string): PathParams {
  return { ...adapterParamsMatcher(adapterPath, false, (text) => tryDecode(text) ?? text)(url) };
}
