import { combinations, isFirstTime } from '../common/collections.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { MethodCondition } from '../conditions/method-condition.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { adapterPathMatcher, adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { middlewareForUrl, mountedUrls } from '../protection/middleware-for-url.js';
import { examplesUnderMounts } from './example-urls.js';

/**
 * Warns if `exclude(Controller)` also turns a middleware off for another controller's handler. Nest
 * excludes by path only, and ignores regexes and conditions: a mapping `/c/{name}.{ext}` excludes
 * all of `/c/:name`.
 *
 * Only `outsideRoutes`, the routes that the HTTP adapter matches itself, need this warning. For
 * other routes, the module rejects a request that would skip the middleware.
 */
export function warnOfBroadControllerExclusions(
  table: MappingTable<Endpoint>,
  outsideRoutes: OutsideRoutes,
  { bindings, problems, dialect }: AppContext,
): void {
  const reported = new Set<string>();
  for (const binding of bindings.all) {
    const rule = binding.excludeRule;
    if (!rule || outsideRoutes.all.length === 0) continue;
    const excluded = table.mappings.filter(
      ({ handler, isUnchangedStandardRoute }) =>
        !isUnchangedStandardRoute && rule.controllers.includes(handler.controller),
    );
    // Send the excluded controller's version header, if there is one. Under Nest's header
    // versioning, the exclusion applies only to requests for that version.
    const headers = excluded[0]?.scope?.exampleHeaders ?? {};
    const excludedUrls = excluded
      .flatMap(({ variants }) => variants.flatMap(({ pattern }) => adapterPaths(pattern, dialect)))
      .map(exampleUrl);
    if (excludedUrls.length === 0) continue;

    for (const {
      route: { reference, path, verb },
    } of outsideRoutes.all) {
      if (!reference || rule.controllers.includes(reference.controller)) continue;
      const methods = verb === 'all' ? MethodCondition.ALL.allowed : [verb.toUpperCase()];
      const urls = examplesUnderMounts(
        exampleUrl(path),
        [...excludedUrls, ...mountedUrls(bindings)],
        adapterPathMatcher(path, true),
      );
      const [method, url] =
        [...combinations([methods, urls])].find(([method, url]) => {
          const request = createMappingRequest({ method, url: url!, headers });
          const isMounted = middlewareForUrl(bindings, request, url!).namesByMiddleware.has(
            binding,
          );
          return isMounted && rule.matches(request, url!) && !rule.matchesByPath(request, url!);
        }) ?? [];
      const name = handlerNameOf(reference);
      if (!url || !isFirstTime(reported, `${name} ${binding.name}`)) continue;
      problems.addWarning(
        name,
        `${method} ${url} can reach this handler without the middleware ${binding.name}, because that middleware excludes another controller whose paths include this URL. If the middleware protects this handler, exclude single paths instead of a controller, or use a guard.`,
      );
    }
  }
}
