import { unique } from '../common/collections.js';
import { isText } from '../common/value-validators.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { methodMatches } from '../conditions/method-condition.js';
import { exampleUrl } from '../path/adapter-paths.js';
import type { MiddlewareBinding } from './binding-recorder.js';
import type { ExcludeRule } from './exclude-rules.js';
import type { MiddlewareBindings } from './middleware-bindings.js';
import type { MountedMiddleware, StackReading } from './middleware-stack.js';

/** The middleware whose mount paths match one URL. */
export interface UrlMiddleware extends Readonly<StackReading> {
  /**
   * Each Nest binding or `app.use()` function, with its name for messages, in the order in which
   * they run. A binding is listed once, even if several of its paths match.
   */
  readonly namesByMiddleware: Map<MiddlewareBinding | Function, string>;
}

/**
 * Finds the middleware that is mounted on `path` for the request's method, without running any of
 * it. It ignores `exclude()`: `activeMiddleware` applies the exclude rules.
 */
export function middlewareForUrl(
  bindings: MiddlewareBindings,
  { method }: Pick<MappingRequest, 'method'>,
  path: string,
  target: string = path,
): UrlMiddleware {
  const { mounted, isComplete } = bindings.stack.read(method, path, target);
  const namesByMiddleware = new Map<MiddlewareBinding | Function, string>();
  for (const each of mounted) {
    const route = bindings.bindingTargetOf(each.handler);
    if (!route) namesByMiddleware.set(each.handler, nameOf(each));
    else if (methodMatches(route.method, method))
      namesByMiddleware.set(route.binding, route.binding.name);
  }
  return { namesByMiddleware, mounted, isComplete };
}

/** Removes the excluded middleware, and maps each remaining function or class to its name. */
export function activeMiddleware(
  { namesByMiddleware }: UrlMiddleware,
  isExcluded: (rule: ExcludeRule) => boolean,
): Map<unknown, string> {
  const entries = [...namesByMiddleware].flatMap(([each, name]): [unknown, string][] => {
    if (typeof each === 'function') return [[each, name]];
    if (each.excludeRule && isExcluded(each.excludeRule)) return [];
    return each.middleware.map((middleware) => [middleware, name]);
  });
  return new Map(entries);
}

/**
 * An example URL for each path that middleware is mounted on. Checks need these URLs, because
 * middleware on `users/1` runs for only one of the URLs of `users/{id}`.
 */
export function mountedUrls({ all, stack }: MiddlewareBindings): string[] {
  const paths = [...all.flatMap((binding) => binding.paths ?? []), ...stack.mountPaths().flat()];
  return unique(paths.filter(isText)).filter(Boolean).map(exampleUrl);
}

/** A name for messages, such as `auth on "/admin"`. */
function nameOf(middleware: MountedMiddleware): string {
  const shownName = middleware.handler.name || 'a middleware';
  return hasMountPath(middleware) ? `${shownName} on "${String(middleware.path)}"` : shownName;
}

/** False for middleware that runs on every path, as after `app.use(logger)`. */
export function hasMountPath({ path }: MountedMiddleware): boolean {
  return (
    path instanceof RegExp || Array.isArray(path) || (typeof path === 'string' && path !== '/')
  );
}
