import { isFirstTime } from '../common/collections.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { EnhancerFinder } from '../endpoints/guards-and-interceptors.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';

/**
 * Matches the source of an `intercept()` that calls `trackBy()`, or calls another `intercept()`.
 */
const USES_TRACK_BY = /trackBy|\.intercept\b/;

/**
 * Warns of a subclass of `CacheInterceptor` that builds its key in `intercept()`. The module extends
 * only the key of `trackBy()`, so handlers that share a URL would get each other's responses.
 */
export function warnOfCustomCacheKeys(table: MappingTable<Endpoint>, app: AppContext): void {
  const enhancers = new EnhancerFinder(app);
  const reported = new Set<string>();
  for (const endpoint of table.mappings) {
    if (endpoint.isUnchangedStandardRoute || !endpoint.info.method.matchMethod('GET')) continue;
    const cache = enhancers.interceptorsOf(endpoint.handler).find(buildsOwnKey);
    if (!cache || !sharesUrl(endpoint, table)) continue;
    const name = cache.constructor.name || 'its cache interceptor';
    if (!isFirstTime(reported, name)) continue;
    app.problems.addWarning(
      handlerNameOf(endpoint.handler),
      `this handler shares its URL with another handler, and ${name} builds its cache key in intercept(), where the module cannot add the handler's name to the key. One handler's cached response could be served for the other handler. Build the key in trackBy(), and call this.trackBy(context) from intercept().`,
    );
  }
}

function buildsOwnKey(interceptor: object): boolean {
  const { trackBy, intercept } = interceptor as Record<string, unknown>;
  return (
    typeof trackBy === 'function' &&
    'isRequestCacheable' in interceptor &&
    !USES_TRACK_BY.test(String(intercept))
  );
}

function sharesUrl(endpoint: Endpoint, table: MappingTable<Endpoint>): boolean {
  return endpoint.variants.some((variant) =>
    table.someOverlapping(
      variant,
      ({ mapping }) =>
        mapping.handler !== endpoint.handler && !!mapping.info.method.matchMethod('GET'),
    ),
  );
}
