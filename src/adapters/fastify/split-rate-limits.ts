import type { StartUpProblems } from '../../common/start-up-problems.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import type { PathVariant } from '../../path/path-variant.js';
import type { PluginAdditions } from './plugin-additions.js';
import type { FastifyRoute } from './route-definitions.js';

/**
 * `@fastify/rate-limit` counts by route. A URL variant usually shares the counter of its canonical
 * route. But with `suffixes: true`, one route such as `/:segment_1` takes the variants of many.
 */
export function warnOfSplitRateLimits(
  routes: readonly FastifyRoute[],
  additions: PluginAdditions,
  problems: StartUpProblems,
): void {
  for (const route of routes) {
    for (const { endpoint, variants } of route.definitions) {
      const isSplit = (variant: PathVariant): boolean =>
        additions.hasUnsharedRateLimit(additions.canonicalRouteOf(endpoint, variant, route), route);
      const split = variants.find(isSplit);
      if (!split) continue;
      problems.addWarning(
        handlerNameOf(endpoint.handler),
        `@fastify/rate-limit counts its requests to "${split.pattern.text}" apart from those to "${split.text}", so a client gets the limit twice. List the extensions, as in suffixes: ['json'], or limit the rate in a guard.`,
      );
    }
  }
}
