import { cached } from '../common/bounded-cache.js';
import type { PathDialect } from './path-dialect.js';
import { splitPath } from './path-encoding.js';
import { PathPattern } from './path-pattern.js';
import { PathVariant } from './path-variant.js';
import { foldCase } from './request-path.js';
import { literal, REST, type Segment, variable } from './segment.js';

type RouteSyntax = Pick<PathDialect, 'syntax' | 'caseSensitive' | 'maxParamLength'>;

const PARAMETER = /^:[A-Za-z_$][\w$]*$/;
const LITERAL_TEXT = /^[^:*?+()[\]{}!\\%#]+$/;

/**
 * Each router's syntax for a final wildcard, with the minimum number of characters that it matches:
 * 0 for `{/*rest}`, 1 (the slash) for `/{*rest}`, and 2 for `/*rest`.
 */
const FINAL_WILDCARDS_BY_SYNTAX: Record<PathDialect['syntax'], [RegExp, number][]> = {
  'path-to-regexp': [
    [/\{\/\*([A-Za-z_$][\w$]*)\}$/, 0],
    [/\/\{\*([A-Za-z_$][\w$]*)\}$/, 1],
    [/\/\*([A-Za-z_$][\w$]*)$/, 2],
  ],
  'find-my-way': [[/\/\*$/, 1]],
};

const parseSegmentCached = cached((text): Segment | null => {
  if (PARAMETER.test(text)) return variable(text.slice(1));
  return LITERAL_TEXT.test(text) ? literal(text) : null;
}, 4096);

/**
 * Parses the path of a standard route (`@Get()` and its siblings). Supports literal segments,
 * whole-segment parameters and a final wildcard, as in `/users/:id/*rest`. Returns `undefined` for
 * other syntax, and the adapter then matches that route itself.
 *
 * @param regexes The regex of each variable that comes from a path prefix, by variable name.
 */
export function parseStandardRoute(
  path: string,
  dialect: RouteSyntax,
  regexes?: ReadonlyMap<string, string>,
): PathVariant | undefined {
  if (path === '/') return new PathVariant(new PathPattern('/', [literal('')]));
  const [wildcard, minRestLength] = findWildcard(path, dialect);
  const head = wildcard ? path.slice(0, wildcard.index) : path;
  if (head !== '' && !head.startsWith('/')) return undefined;

  const segments: Segment[] = [];
  for (const text of splitPath(head)) {
    const segment = parseSegmentCached(text);
    if (!segment || (segment.kind === 'literal' && text.length > dialect.maxParamLength))
      return undefined;
    const regex = segment.kind === 'variable' ? regexes?.get(segment.name) : undefined;
    segments.push(regex ? variable(text.slice(1), regex) : segment);
  }
  const restName = wildcard?.[1];
  if (wildcard) segments.push(restName ? { kind: 'rest', name: restName } : REST);
  const ending = restName ? `/{*${restName}}` : '/**';
  const declared = new PathPattern(wildcard ? head + ending : head, segments);
  if (declared.repeatedVariable !== undefined) return undefined;
  return new PathVariant(declared, {
    pattern: foldCaseOfLiterals(declared, dialect),
    minRestLength,
  });
}

function findWildcard(path: string, dialect: RouteSyntax): [RegExpExecArray?, number?] {
  if (!path.includes('*')) return [];
  for (const [ending, minRestLength] of FINAL_WILDCARDS_BY_SYNTAX[dialect.syntax]) {
    const found = ending.exec(path);
    if (found) return [found, minRestLength];
  }
  return [];
}

function foldCaseOfLiterals(pattern: PathPattern, dialect: RouteSyntax): PathPattern {
  if (foldCase(pattern.text, dialect) === pattern.text) return pattern;
  const segments = pattern.segments.map((segment) =>
    segment.kind === 'literal' ? literal(foldCase(segment.text, dialect)) : segment,
  );
  return new PathPattern(pattern.text, segments);
}
