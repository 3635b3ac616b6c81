import type { PathPattern } from '../path/path-pattern.js';

/** Joins two paths as Nest does: `/users/` and `:id` give `/users/:id`. */
function joinLikeNest(outer: string, inner: string): string {
  const tail = inner.startsWith('/') || inner.startsWith('{/') ? inner : `/${inner}`;
  return inner === '' ? outer : outer.replace(/\/$/, '') + tail;
}

/** Joins every combination of parts: `[['/a', '/b'], ['x']]` gives `/a/x` and `/b/x`. */
export function joinPathParts(levels: readonly (readonly string[])[]): string[] {
  const joined = levels.reduce(
    (outers, inners) => {
      const paths: string[] = [];
      for (const outer of outers)
        for (const inner of inners) paths.push(joinLikeNest(outer, inner));
      return paths;
    },
    [''],
  );
  return joined.map((path) => path || '/');
}

/**
 * Converts a pattern to Nest's syntax, for use as the prefix of a standard route. `/{id:\d+}` gives
 * `/:id`, and the regex is added to `regexes`.
 */
export function toStandardPrefix(pattern: PathPattern, regexes: Map<string, string>): string {
  const pieces = pattern.segments.map((segment) => {
    if (segment.kind === 'literal') return `/${segment.text}`;
    if (segment.kind === 'variable' && /^\w+$/.test(segment.name)) {
      if (segment.regex) regexes.set(segment.name, segment.regex);
      return `/:${segment.name}`;
    }
    throw new Error(
      `a standard route such as @Get() cannot have the prefix or class path "${pattern.text}". Use only literal segments and whole-segment variables such as {id} there, or use a mapping decorator such as @GetMapping().`,
    );
  });
  return pieces.join('');
}
