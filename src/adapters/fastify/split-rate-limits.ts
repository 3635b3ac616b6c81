import type { StartUpProblems } from '../../common/start-up-problems.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import type { PathVariant } from '../../path/path-variant.js';
import type { PluginAdditions } from './plugin-additions.js';
import type { FastifyRoute } from './route-definitions.js';

/**
 * Warns if a client could exceed a rate limit by using URL variants. `@fastify/rate-limit` has one
 * counter for each route. A variant such as `/login.json` usually shares the counter of `/login`.
 * But with `suffixes: true`, one route such as `/:segment_1` serves the variants of many handlers,
 * and cannot share all their counters.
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
        `@fastify/rate-limit counts requests to "${split.pattern.text}" separately from requests to "${split.text}", so a client can send twice as many as the limit. List the extensions, as in pathMatching.suffixes: ['json'], or limit the rate in a guard.`,
      );
    }
  }
}
