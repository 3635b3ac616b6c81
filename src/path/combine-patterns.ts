import { MappingSyntaxError } from '../common/errors.js';
import { parsePattern } from './parse-pattern.js';
import { PathVariant } from './path-variant.js';
import type { PathPattern } from './path-pattern.js';
import { RequestPath } from './request-path.js';

/**
 * Combines a prefix or controller pattern (`outer`) with a handler pattern (`inner`). `/users` and
 * `/{id}` give `/users/{id}`. A final wildcard is replaced: `/users/*` and `/me` give `/users/me`.
 *
 * @param usesAntRules True for `pathMatching.rules: 'ant'`, which keeps a final `/**`.
 */
export function combinePatterns(
  outer: PathPattern,
  inner: PathPattern,
  usesAntRules: boolean,
): PathPattern {
  if (outer.text === '') return inner;
  if (inner.text === '') return outer;
  const onlyWildcards = !outer.isLiteral && outer.variables.length === 0;
  if (onlyWildcards && outer.text !== inner.text) {
    if (new PathVariant(outer).matches(new RequestPath(inner.text))) return inner;
  }
  const finalWildcard = (usesAntRules ? /\/\*$/ : /\/\*\*?$/).exec(outer.text);
  if (finalWildcard) return parsePattern(outer.text.slice(0, finalWildcard.index) + inner.text);
  if (onlyWildcards && outer.text.includes('*.')) return combineExtensions(outer.text, inner.text);
  return outer.text.endsWith('/')
    ? parsePattern(outer.text.slice(0, -1) + inner.text)
    : outer.concat(inner);
}

/**
 * `/*.html` and `/report` give `/report.html`. Throws if both patterns have a concrete extension.
 */
function combineExtensions(outer: string, inner: string): PathPattern {
  const dot = inner.includes('.') ? inner.indexOf('.') : inner.length;
  const extensions = [outer.slice(outer.indexOf('*.') + 1), inner.slice(dot)];
  const concrete = extensions.filter((extension) => extension !== '' && extension !== '.*');
  if (concrete.length === 2) {
    throw new MappingSyntaxError(
      `paths "${outer}" and "${inner}" cannot be combined, since each has an extension. Keep "${concrete[0]}" or "${concrete[1]}".`,
    );
  }
  return parsePattern(inner.slice(0, dot) + (concrete[0] ?? extensions[1]));
}
