import type { StartUpProblems } from '../common/start-up-problems.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { exampleUrl } from '../path/adapter-paths.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import { examplesUnderMounts } from './example-urls.js';

/**
 * Warns if a request can skip a handler that has `@Next()`, and so acts as middleware for the next
 * route. `@GetMapping('/a')` matches only `/a`, while a later `@Get()` route may also accept `/a/`
 * or `/A`.
 *
 * Only `outsideRoutes`, the routes that the HTTP adapter matches itself, need this warning. For
 * other routes, the module rejects such a request.
 */
export function warnOfSkippedNextHandlers(
  table: MappingTable<Endpoint>,
  outsideRoutes: OutsideRoutes,
  problems: StartUpProblems,
): void {
  const examples = outsideRoutes.all.map(({ route }) => exampleUrl(route.path));
  if (examples.length === 0) return;
  for (const endpoint of table.mappings.filter(
    ({ hasNextParam, isStandard }) => hasNextParam && !isStandard,
  )) {
    const matches = (method: string, url: string): boolean =>
      table
        .lookUp(createMappingRequest({ method, url }))
        .ranking.candidates.some(({ mapping }) => mapping.handler === endpoint.handler);
    const skippingRequests = endpoint.info.method.allowed.flatMap((method) =>
      endpoint.variants
        .flatMap(({ pattern }) => overlappingPaths(pattern, pattern))
        .flatMap((url) => examplesUnderMounts(url, examples, (each) => matches(method, each)))
        .flatMap((url) => outsideRoutes.otherUrlsOfSameRoute(method, url))
        .filter(({ url }) => !matches(method, url))
        .map((skip) => ({ ...skip, method })),
    );
    const [skip] = skippingRequests;
    if (!skip?.route.reference) continue;
    const other = handlerNameOf(skip.route.reference);
    problems.addWarning(
      handlerNameOf(endpoint.handler),
      `this handler has @Next(), but ${skip.method} ${skip.url} skips it and reaches ${other}, because only the route of ${other} accepts this URL variant. If this handler protects ${other}, use a guard or a middleware instead, or declare ${other} with a mapping decorator such as @GetMapping().`,
    );
  }
}
