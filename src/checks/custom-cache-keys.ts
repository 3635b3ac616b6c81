import { isFirstTime } from '../common/collections.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { EnhancerFinder } from '../endpoints/guards-and-interceptors.js';
import { functionOf } from '../explorer/handler-method.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, isVersioned } from '../mapping/mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import type { PathVariant } from '../path/path-variant.js';
import {
  cacheInterceptorsIn,
  isCacheInterceptor,
  keepsCacheKey,
} from '../protection/cache-keys.js';

/** Matches a call such as `super.intercept(`, which gets its cache key from `trackBy()`. */
const CALLS_INTERCEPT = /\.intercept\b/;
/** Matches `this.cacheManager.get(`. */
const READS_ENTRIES = /cacheManager\.(?:get|wrap)\(/;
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
  if (buildsKeyWithoutTrackBy(interceptor) && hasSeveralResponses(endpoint, table)) {
    return `this handler's URL has several handlers, versions, types or languages, and ${shownName} builds its cache key in intercept(), where the module cannot add the handler's name to the key. A client could get the cached response for another one of them. Build the key in trackBy(), and call this.trackBy(context) from intercept().`;
  }
  if (createsCacheInterceptor(interceptor) && hasSeveralResponses(endpoint, table)) {
    return `this handler's URL has several handlers, versions, types or languages, and ${shownName} creates a CacheInterceptor while it handles a request, so the module cannot add the handler's name to the cache key. A client could get the cached response for another one of them. Make the CacheInterceptor a provider, and inject it.`;
  }
  if (deletesEntries(interceptor) && hasHandlerNameInKey(endpoint, table)) {
    return `${shownName} deletes cache entries by key, but the module adds this handler's name to the cache key, because the handler has a condition or an API version. A deletion by the original key then leaves the entry in the cache, and clients get an outdated response until it expires. Give the handler a @CacheKey(), which the module leaves as it is, or clear the cache with clear().`;
  }
  return undefined;
}

function buildsKeyWithoutTrackBy(interceptor: object): boolean {
  const { trackBy, intercept } = interceptor as Record<string, unknown>;
  if (typeof trackBy !== 'function' || !('isRequestCacheable' in interceptor)) return false;
  const source = String(intercept);
  // The module wraps `trackBy` on the instance, so `super.trackBy()` gives an unextended key.
  if (source.includes('trackBy')) return source.includes('super.trackBy');
  return READS_ENTRIES.test(source) || !CALLS_INTERCEPT.test(source);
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

/** Whether a GET for one URL can also reach another mapping, or get another version, type or language. */
function hasSeveralResponses(endpoint: Endpoint, table: MappingTable<Endpoint>): boolean {
  const handlesGet = ({ info }: Endpoint): boolean => !!info.method.matchMethod('GET');
  const { version, produces, customConditions } = endpoint.info;
  const { versioning } = table;
  const hasVersionOutsideUrl = isVersioned(endpoint) && !!versioning && !versioning.segment;
  const isNegotiated =
    (hasVersionOutsideUrl &&
      versioning.supportedVersions.filter((it) => version.serves(it)).length > 1) ||
    produces.producibleTypes.length > 1 ||
    customConditions.some((condition) => condition instanceof LanguageCondition);
  const sharesUrl = (variant: PathVariant): boolean =>
    table.someOverlapping(variant, ({ mapping }) => mapping !== endpoint && handlesGet(mapping));
  return handlesGet(endpoint) && (isNegotiated || endpoint.variants.some(sharesUrl));
}
