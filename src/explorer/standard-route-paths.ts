import type { PathPattern } from '../path/path-pattern.js';

/** Joins as Nest does. */
function joinLikeNest(outer: string, inner: string): string {
  const tail = inner.startsWith('/') || inner.startsWith('{/') ? inner : `/${inner}`;
  return inner === '' ? outer : outer.replace(/\/$/, '') + tail;
}

/** The paths made of one piece from each level. */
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

/** Writes one of our patterns as the start of a plain route, and notes its regexes. */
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
