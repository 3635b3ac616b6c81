import { isFirstTime } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import { adapterPathMatcher, exampleUrl } from '../path/adapter-paths.js';
import type { MiddlewareBindings } from '../protection/middleware-bindings.js';
import { middlewareForUrl, mountedUrls } from '../protection/middleware-for-url.js';

/** A handler that a prefix, a transform or the handler mapping has given another path. */
export interface ChangedPath {
  readonly handler: HandlerReference;
  readonly methods: readonly string[];
  /** Whole paths, in the adapter's syntax. */
  readonly from: string;
  readonly to: string;
  /** The new path as `forRoutes` wants it, without the global prefix. */
  readonly routePath: string;
}

/** Warns of middleware that is bound to a handler's old path, and not to its new one. */
export function warnOfMiddlewareOnOldPaths(
  moves: readonly ChangedPath[],
  bindings: MiddlewareBindings,
  problems: StartUpProblems,
): void {
  if (moves.length === 0) return;
  const boundUrls = mountedUrls(bindings);
  const reported = new Set<string>();
  for (const move of moves) {
    const { handler, methods, from, to } = move;
    const pairs = exampleUrls(move, boundUrls);
    const examples = methods.flatMap((method) => pairs.map((pair) => [method, ...pair] as const));
    for (const [method, before, after] of examples) {
      const request = createMappingRequest({ method, url: before });
      const kept = middlewareForUrl(bindings, request, after).all;
      for (const [key, name] of middlewareForUrl(bindings, request, before).all) {
        const isNests = typeof key !== 'function';
        if (kept.has(key) || (isNests && (!key.paths || key.excludeRule?.matches(request, before))))
          continue;
        if (!isFirstTime(reported, `${handlerNameOf(handler)} ${name}`)) continue;
        const fix = isNests
          ? `Add "${move.routePath}" or ${handler.controller.name} to the forRoutes() of that middleware.`
          : `Mount the middleware on "${to}" too.`;
        problems.addWarning(
          handlerNameOf(handler),
          `this handler is served at ${to} without the middleware ${name}, which is bound to the handler's unprefixed path ${from}. ${fix}`,
        );
      }
    }
  }
}

/** Pairs of an old URL and its new one. A middleware may be bound to one value of a variable. */
function exampleUrls({ from, to }: ChangedPath, boundUrls: readonly string[]): [string, string][] {
  const [before, after] = [exampleUrl(from), exampleUrl(to)];
  let shared = 0;
  const [old, moved] = [before.split('/'), after.split('/')];
  while (shared < old.length - 1 && old.at(-1 - shared) === moved.at(-1 - shared)) shared++;
  const translate = (url: string): string =>
    [...moved.slice(0, moved.length - shared), ...url.split('/').slice(old.length - shared)].join(
      '/',
    );
  const particular =
    shared > 0 && boundUrls.length > 0 ? boundUrls.filter(adapterPathMatcher(from, true)) : [];
  return [[before, after], ...particular.map((url): [string, string] => [url, translate(url)])];
}
