import { cached } from '../common/bounded-cache.js';
import { MappingSyntaxError } from '../common/errors.js';
import { PathPattern } from './path-pattern.js';
import { literal, mixed, type Part, REST, type Segment, STAR, variable } from './segment.js';

const VARIABLE_NAME = /^[\p{ID_Start}_$][\p{ID_Continue}$-]*$/u;
const EXPRESS_ONLY_SYNTAX = /^:[\w$]+(?:\(|.*:|\?$)/;

/** Patterns repeat the same few segments, so the parsed segments are shared to save memory. */
const parseSegmentCached = cached(parseSegment, 4096);

/**
 * Parses a path pattern, and adds a leading slash if it has none. Throws a `MappingSyntaxError` for
 * a malformed pattern. Results are cached, so that handlers with the same path share one object.
 */
export const parsePattern = cached(parseUncached);

function parseUncached(declared: string): PathPattern {
  if (declared === '') return new PathPattern('', []);
  const text = declared.startsWith('/') ? declared : `/${declared}`;
  try {
    return new PathPattern(
      text,
      splitIntoSegments(text).map(parseSegmentCached),
    ).withDistinctVariables();
  } catch (error) {
    if (!(error instanceof MappingSyntaxError) || error.message.startsWith('path ')) throw error;
    throw new MappingSyntaxError(`path "${text}": ${error.message}`);
  }
}

/** Splits a pattern into segments. A slash inside braces belongs to a regex, as in `{id:[^/]+}`. */
function splitIntoSegments(text: string): string[] {
  if (!/\{[^}]*[:/]/.test(text)) return text.slice(1).split('/');
  const segments: string[] = [];
  let start = 1;
  for (let at = 1; at < text.length; at++) {
    if (text[at] === '{') at = requireClosingBrace(text, at);
    else if (text[at] === '/') {
      segments.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...segments, text.slice(start)];
}

/** The index of the `}` that closes the `{` at index `open`, or -1. */
export function findClosingBrace(text: string, open: number): number {
  let depth = 0;
  for (let at = open; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === '{') depth++;
    else if (text[at] === '}' && --depth === 0) return at;
  }
  return -1;
}

function requireClosingBrace(text: string, open: number): number {
  const close = findClosingBrace(text, open);
  if (close < 0) throw new MappingSyntaxError('a "{" is never closed. Add its "}".');
  return close;
}

function parseSegment(text: string): Segment {
  if (text === '*') return STAR;
  if (text === '**') return REST;
  if (text.startsWith(':') && VARIABLE_NAME.test(text.slice(1))) return variable(text.slice(1));
  if (EXPRESS_ONLY_SYNTAX.test(text)) {
    throw new MappingSyntaxError(
      `"${text}" is Express or Fastify syntax. Write variables in braces, such as "{id:\\d+}" or "{name}.{ext}".`,
    );
  }
  if (!/[{}*?]/.test(text)) return literal(text);
  if (text.startsWith('{*') && requireClosingBrace(text, 0) === text.length - 1) {
    return { kind: 'rest', name: checkName(text.slice(2, -1)) };
  }
  const parts = parseParts(text);
  const [only] = parts;
  return parts.length === 1 && only?.kind === 'variable'
    ? variable(only.name, only.regex)
    : mixed(parts);
}

function parseParts(text: string): Part[] {
  const parts: Part[] = [];
  for (let at = 0; at < text.length;) {
    const character = String.fromCodePoint(text.codePointAt(at)!);
    if (character === '}')
      throw new MappingSyntaxError('a "}" has no "{". Add the "{", or remove the "}".');
    if (character === '{') {
      const close = requireClosingBrace(text, at);
      parts.push(parseVariable(text.slice(at + 1, close)));
      at = close + 1;
      continue;
    }
    if (character === '*') parts.push({ kind: 'any' });
    else parts.push(character === '?' ? { kind: 'one' } : { kind: 'character', text: character });
    at += character.length;
  }
  return parts;
}

function parseVariable(body: string): Part {
  if (body.startsWith('*')) {
    throw new MappingSyntaxError(`"{${body}}" must be a whole segment. Put it between slashes.`);
  }
  const colon = body.indexOf(':');
  if (colon < 0) return { kind: 'variable', name: checkName(body) };
  const name = checkName(body.slice(0, colon));
  if (colon === body.length - 1) {
    throw new MappingSyntaxError(
      `"{${body}}" has an empty regex. Add a regex after the colon, or write "{${name}}".`,
    );
  }
  return { kind: 'variable', name, regex: body.slice(colon + 1) };
}

function checkName(name: string): string {
  if (VARIABLE_NAME.test(name)) return name;
  throw new MappingSyntaxError(
    `"${name}" is not a variable name. Start with a letter, and use letters, digits, "_" and "-".`,
  );
}
