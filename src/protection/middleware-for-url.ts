import { unique } from '../common/collections.js';
import { isText } from '../common/value-validators.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { methodMatches } from '../conditions/method-condition.js';
import { exampleUrl } from '../path/adapter-paths.js';
import type { ExcludeRule } from './exclude-rules.js';
import type { MiddlewareBinding, MiddlewareBindings } from './middleware-bindings.js';
import type { MountedMiddleware, StackReading } from './middleware-stack.js';

/** The middleware that a URL is mounted under. */
export interface UrlMiddleware extends Readonly<StackReading> {
  /** In the order in which they run. A binding counts once, however many of its routes match. */
  readonly all: Map<MiddlewareBinding | Function, string>;
}

/** What stands before a request like this one, for another path or for its own. Exclusions aside. */
export function middlewareForUrl(
  bindings: MiddlewareBindings,
  { method }: Pick<MappingRequest, 'method'>,
  path: string,
  target: string = path,
): UrlMiddleware {
  const { mounted, isComplete } = bindings.stack.read(method, path, target);
  const all = new Map<MiddlewareBinding | Function, string>();
  for (const each of mounted) {
    const route = bindings.routeOf(each.handler);
    if (!route) all.set(each.handler, nameOf(each));
    else if (methodMatches(route.method, method)) all.set(route.binding, route.binding.name);
  }
  return { all, mounted, isComplete };
}

/** The middleware functions and classes that would really run for a URL, with their names. */
export function activeMiddleware(
  { all }: UrlMiddleware,
  isExcluded: (rule: ExcludeRule) => boolean,
): Map<unknown, string> {
  const entries = [...all].flatMap(([each, name]): [unknown, string][] => {
    if (typeof each === 'function') return [[each, name]];
    if (each.excludeRule && isExcluded(each.excludeRule)) return [];
    return each.middleware.map((middleware) => [middleware, name]);
  });
  return new Map(entries);
}

/** An example URL for each mount path. Middleware may be bound to one value of a variable, as in `users/1`. */
export function mountedUrls({ all, stack }: MiddlewareBindings): string[] {
  const paths = [...all.flatMap((binding) => binding.paths ?? []), ...stack.mountPaths().flat()];
  return unique(paths.filter(isText)).filter(Boolean).map(exampleUrl);
}

function nameOf({ handler: { name }, path }: MountedMiddleware): string {
  const isLimited =
    path instanceof RegExp || Array.isArray(path) || (typeof path === 'string' && path !== '/');
  const known = name || 'a middleware';
  return isLimited ? `${known} on "${String(path)}"` : known;
}
