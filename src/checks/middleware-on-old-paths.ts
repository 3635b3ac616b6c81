import { isFirstTime } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import { adapterPathMatcher, exampleUrl } from '../path/adapter-paths.js';
import type { MiddlewareBindings } from '../protection/middleware-bindings.js';
import { middlewareForUrl, mountedUrls } from '../protection/middleware-for-url.js';

/**
 * A handler whose path was changed by `pathPrefixes`, `transformMapping` or `getMappingForMethod`.
 */
export interface ChangedPath {
  readonly handler: HandlerReference;
  readonly methods: readonly string[];
  /** The full old path, in the HTTP adapter's syntax. */
  readonly from: string;
  /** The full new path, in the HTTP adapter's syntax. */
  readonly to: string;
  /** The new path without the global prefix, as it is written in `forRoutes()`. */
  readonly routePath: string;
}

/**
 * Warns of middleware that is bound to a handler's old path and not to its new path, such as
 * middleware on `/admin` after `pathPrefixes` has moved the handler to `/api/admin`.
 */
export function warnOfMiddlewareOnOldPaths(
  changedPaths: readonly ChangedPath[],
  bindings: MiddlewareBindings,
  problems: StartUpProblems,
): void {
  if (changedPaths.length === 0) return;
  const boundUrls = mountedUrls(bindings);
  const reported = new Set<string>();
  for (const changedPath of changedPaths) {
    const { handler, methods, from, to } = changedPath;
    const pairs = exampleUrls(changedPath, boundUrls);
    const examples = methods.flatMap((method) => pairs.map((pair) => [method, ...pair] as const));
    for (const [method, before, after] of examples) {
      const request = createMappingRequest({ method, url: before });
      const onNewPath = middlewareForUrl(bindings, request, after).namesByMiddleware;
      for (const [key, name] of middlewareForUrl(bindings, request, before).namesByMiddleware) {
        const isFromConfigure = typeof key !== 'function';
        if (
          onNewPath.has(key) ||
          (isFromConfigure && (!key.paths || key.excludeRule?.matches(request, before)))
        )
          continue;
        if (!isFirstTime(reported, `${handlerNameOf(handler)} ${name}`)) continue;
        const fix = isFromConfigure
          ? `Add "${changedPath.routePath}" or ${handler.controller.name} to the forRoutes() of that middleware.`
          : `Mount the middleware on "${to}" too.`;
        problems.addWarning(
          handlerNameOf(handler),
          `this handler is served at ${to} without the middleware ${name}, which is bound to the handler's unprefixed path ${from}. ${fix}`,
        );
      }
    }
  }
}

/**
 * Pairs of an old URL and the corresponding new URL. They include the URLs that middleware is bound
 * to, because middleware may be bound to one value of a variable, such as `/users/me`.
 */
function exampleUrls({ from, to }: ChangedPath, boundUrls: readonly string[]): [string, string][] {
  const [before, after] = [exampleUrl(from), exampleUrl(to)];
  let sharedSegments = 0;
  const [old, moved] = [before.split('/'), after.split('/')];
  while (
    sharedSegments < old.length - 1 &&
    old.at(-1 - sharedSegments) === moved.at(-1 - sharedSegments)
  )
    sharedSegments++;
  const toNewUrl = (url: string): string =>
    [
      ...moved.slice(0, moved.length - sharedSegments),
      ...url.split('/').slice(old.length - sharedSegments),
    ].join('/');
  const boundExamples =
    sharedSegments > 0 && boundUrls.length > 0
      ? boundUrls.filter(adapterPathMatcher(from, true))
      : [];
  return [[before, after], ...boundExamples.map((url): [string, string] => [url, toNewUrl(url)])];
}
