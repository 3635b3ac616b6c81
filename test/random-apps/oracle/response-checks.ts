import type { AppSpec } from '../app-spec.js';
import type { Visit } from '../app/recorder.js';
import type { Examination, FindingKind } from './check.js';

const VOLATILE_HEADERS = ['date', 'x-cache', 'connection', 'keep-alive'];

function reporterFor({ report }: Examination, ...visits: Visit[]) {
  const requests = visits.map(({ request }) => request);
  return (kind: FindingKind, protection: string, problem: string) =>
    report({ kind, protection, problem, handler: visits.at(-1)!.guarded, requests });
}

/** Every request gets a response, and a 5xx only for the documented reasons. */
export function checkResponse(examination: Examination, visit: Visit): void {
  const report = reporterFor(examination, visit);
  const { response, errorLogs, changedMetadata } = visit;
  if (!response) report('no response', 'the app', 'hung, or closed the connection');
  else if (response.status >= 500 && !isDocumentedError(examination.spec, visit))
    report('server error', 'the app', `sent ${response.status}, and logged "${errorLogs.join()}"`);
  for (const key of changedMetadata)
    report('metadata', `"${key}"`, 'was not as the app declared it');
}

/** An ambiguous request, or on Fastify a handler that was chosen too late. The log names the handlers. */
function isDocumentedError({ adapter, protections, handlers }: AppSpec, visit: Visit): boolean {
  if (!handlers.some(({ name }) => visit.errorLogs.join().includes(name))) return false;
  if (visit.exceptions.includes('AmbiguousMappingException')) return true;
  const dependsOnRoute =
    !!protections.routeHook ||
    protections.hooks.some(({ readsParams }) => readsParams) ||
    handlers.some(({ schema, hasRouteConfig }) => schema || hasRouteConfig);
  return adapter === 'fastify' && dependsOnRoute;
}

/** A handler gets only its own entries, and its own `@CacheKey` is the key. */
export function checkCacheLookups(examination: Examination, visit: Visit): void {
  const { spec, count } = examination;
  for (const { key, handler, storedBy } of visit.cacheLookups) {
    const report = reporterFor(examination, ...(storedBy ? [storedBy] : []), visit);
    count(storedBy ? 'cache hit' : 'cache miss');
    if (storedBy && storedBy.guarded !== handler)
      report('cache', 'the cache', `served the response of ${storedBy.guarded!.name}`);
    if (handler.cacheKey && !visit.request.url.includes('?') && key !== handler.cacheKey)
      report('cache', '@CacheKey', `was changed to ${String(key)}`);
    if (!handler.cacheKey && spec.protections.cache!.trackBy === 'key only')
      report('cache', 'trackBy', 'caches only handlers with @CacheKey, and this one was cached');
  }
}

/**
 * The same request gets the same response, whatever came before. `second` was sent with the cache
 * off, after all of `earlier`.
 */
export function checkRepetition(
  examination: Examination,
  first: Visit,
  second: Visit,
  earlier: Visit[],
): void {
  const hit = first.cacheLookups.find(({ storedBy }) => storedBy);
  // The app has asked for one entry for all of this handler's requests.
  if (hit?.handler.cacheKey) return;
  examination.count('repeated request');
  const [before, after] = [comparable(first), comparable(second)];
  const part = Object.keys({ ...before, ...after }).find((key) => before[key] !== after[key]);
  if (!part) return;
  const responses = `the ${part} ${before[part]}, and then ${after[part]}`;
  if (hit)
    reporterFor(examination, hit.storedBy!, first)('cache', 'the cache', `gave ${responses}`);
  else reporterFor(examination, ...earlier, second)('history', 'the app', `gave ${responses}`);
}

function comparable({ response }: Visit): Record<string, string | number | undefined> {
  const headers = Object.entries(response?.headers ?? {}).filter(
    ([name]) => !VOLATILE_HEADERS.includes(name),
  );
  return {
    status: response?.status,
    body: response?.text,
    ...Object.fromEntries(headers.map(([name, value]) => [name, String(value)])),
  };
}
