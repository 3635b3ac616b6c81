import { isFirstTime } from '../common/collections.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { EnhancerFinder } from '../endpoints/guards-and-interceptors.js';
import { functionOf } from '../explorer/handler-method.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, isVersioned } from '../mapping/mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import {
  cacheInterceptorsIn,
  isCacheInterceptor,
  keepsCacheKey,
} from '../protection/cache-keys.js';

/**
 * Matches the source code of an interceptor's `intercept()` method if that method gets its cache
 * key from `trackBy()`, directly or through a call such as `super.intercept()`.
 */
const USES_TRACK_BY = /trackBy|\.intercept\b/;
/** Matches `new CacheInterceptor(` and `moduleRef.create(CacheInterceptor)`. */
const CREATES_CACHE_INTERCEPTOR = /(?:new |\.create\(\s*)[\w.]*CacheInterceptor\b/;
/** Matches `this.cacheManager.del(`. */
const DELETES_ENTRIES = /\.m?del\(/;

/**
 * Warns of cache interceptors that conflict with the module's change to cache keys. The module adds
 * the handler's name to the key that `CacheInterceptor.trackBy()` returns, so that handlers which
 * share a URL do not get each other's responses.
 */
export function warnOfCustomCacheKeys(table: MappingTable<Endpoint>, app: AppContext): void {
  const enhancers = new EnhancerFinder(app);
  const reported = new Set<string>();
  for (const endpoint of table.mappings) {
    if (endpoint.isUnchangedStandardRoute) continue;
    for (const interceptor of enhancers.interceptorsOf(endpoint.handler)) {
      const problem = problemOf(interceptor, endpoint, table);
      if (problem && isFirstTime(reported, problem))
        app.problems.addWarning(handlerNameOf(endpoint.handler), problem);
    }
  }
}

function problemOf(
  interceptor: object,
  endpoint: Endpoint,
  table: MappingTable<Endpoint>,
): string | undefined {
  const name = interceptor.constructor === Object ? '' : interceptor.constructor?.name;
  const shownName = name || 'one of its interceptors';
  if (buildsKeyWithoutTrackBy(interceptor) && sharesUrl(endpoint, table)) {
    return `this handler shares its URL with another handler, and ${shownName} builds its cache key in intercept(), where the module cannot add the handler's name to the key. One handler's cached response could be served for the other handler. Build the key in trackBy(), and call this.trackBy(context) from intercept().`;
  }
  if (createsCacheInterceptor(interceptor) && sharesUrl(endpoint, table)) {
    return `this handler shares its URL with another handler, and ${shownName} creates a CacheInterceptor while it handles a request, so the module cannot add the handler's name to the cache key. One handler's cached response could be served for the other handler. Make the CacheInterceptor a provider, and inject it.`;
  }
  if (deletesEntries(interceptor) && hasHandlerNameInKey(endpoint, table)) {
    return `${shownName} deletes cache entries by key, but the module adds this handler's name to the cache key, because the handler has a condition or an API version. A deletion by the original key then leaves the entry in the cache, and clients get an outdated response until it expires. Give the handler a @CacheKey(), which the module leaves as it is, or clear the cache with clear().`;
  }
  return undefined;
}

function buildsKeyWithoutTrackBy(interceptor: object): boolean {
  const { trackBy, intercept } = interceptor as Record<string, unknown>;
  return (
    typeof trackBy === 'function' &&
    'isRequestCacheable' in interceptor &&
    // The module wraps `trackBy` on the instance, so `super.trackBy()` gives an unextended key.
    (!USES_TRACK_BY.test(String(intercept)) || String(intercept).includes('super.trackBy'))
  );
}

function createsCacheInterceptor(interceptor: object): boolean {
  return (
    CREATES_CACHE_INTERCEPTOR.test(sourceOf(interceptor)) &&
    cacheInterceptorsIn(interceptor).length === 0
  );
}

function deletesEntries(interceptor: object): boolean {
  return isCacheInterceptor(interceptor) && DELETES_ENTRIES.test(sourceOf(interceptor));
}

function sourceOf(interceptor: object): string {
  const { constructor, intercept } = interceptor as Record<string, unknown>;
  return `${String(constructor)} ${String(intercept)}`;
}

/** Whether the module adds the handler's name to the handler's cache key. */
function hasHandlerNameInKey(endpoint: Endpoint, { versioning }: MappingTable<Endpoint>): boolean {
  return (
    !keepsCacheKey(endpoint, !!versioning && isVersioned(endpoint)) &&
    !readMetadata(NEST_KEYS.cacheKey, functionOf(endpoint.handler))
  );
}

/** Whether this handler and another one can both get a GET request for the same URL. */
function sharesUrl(endpoint: Endpoint, table: MappingTable<Endpoint>): boolean {
  const handlesGet = ({ info }: Endpoint): boolean => !!info.method.matchMethod('GET');
  return (
    handlesGet(endpoint) &&
    endpoint.variants.some((variant) =>
      table.someOverlapping(
        variant,
        ({ mapping }) => mapping.handler !== endpoint.handler && handlesGet(mapping),
      ),
    )
  );
}
