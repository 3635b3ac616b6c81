import { RequestMethod } from '@nestjs/common';
import { pathToRegexp } from 'path-to-regexp';
import type { PathDialect } from '../../path/dialect.js';

/** Whether something of Nest's middleware applies to a path, as the adapter reads it, and a method. */
export type RouteMatcher = (path: string, method: string) => boolean;

export interface MatcherOptions {
  readonly method?: RequestMethod | undefined;
  readonly coversSubpaths?: boolean;
  /** Exclusions never mind a trailing slash, and nor does any mount except on strict Express. */
  readonly mindsTrailingSlash?: boolean;
}

export function routeMatcher(
  route: string | RegExp,
  { caseSensitive }: PathDialect,
  { method, coversSubpaths = false, mindsTrailingSlash = false }: MatcherOptions,
): RouteMatcher {
  const name =
    method === undefined || method === RequestMethod.ALL ? undefined : RequestMethod[method];
  let regex: RegExp | undefined;
  const compile = (): RegExp => {
    if (typeof route !== 'string') return route;
    // Nest marks a path that must match exactly with a closing "$".
    const end = !coversSubpaths || route.endsWith('$');
    const path = modernised(route.replace(/\$$/, '')).replace(/\/+$/, '');
    const trailing = !end || !mindsTrailingSlash || route.endsWith('/');
    return pathToRegexp(path, { sensitive: caseSensitive, end, trailing }).regexp;
  };
  return (path, requested) =>
    (name === undefined || name === requested || (name === 'GET' && requested === 'HEAD')) &&
    path.search((regex ??= compile())) >= 0;
}

/** Nest still takes the nameless wildcards of Express 4. */
function modernised(path: string): string {
  return path
    .replace(/^(?![/{])/, '/')
    .replace(/\/(?:\*|\(\.\*\))\/?$/, '/{*path}')
    .replace(/\/\+\/?$/, '/*path')
    .replace(/\/(?:\*|\(\.\*\))(?=\/)/g, '/*path');
}
