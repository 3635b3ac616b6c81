import type { AppSpec } from '../app-spec.js';
import type { RequestTrace } from '../app/recorder.js';
import type { CheckContext, FindingKind } from './check-context.js';

const VOLATILE_HEADERS = ['date', 'x-cache', 'connection', 'keep-alive'];

function reporterFor({ report }: CheckContext, ...traces: RequestTrace[]) {
  const requests = traces.map(({ request }) => request);
  return (kind: FindingKind, protection: string, problem: string) =>
    report({ kind, protection, problem, handler: traces.at(-1)!.guardedHandler, requests });
}

/** Checks that the request got a response, and a 5xx only for a documented reason. */
export function checkResponse(context: CheckContext, trace: RequestTrace): void {
  const report = reporterFor(context, trace);
  const { response, errorLogs, changedMetadata } = trace;
  if (!response) report('no response', 'the app', 'hung, or closed the connection');
  else if (response.status >= 500 && !isDocumentedError(context.spec, trace))
    report('server error', 'the app', `sent ${response.status}, and logged "${errorLogs.join()}"`);
  for (const key of changedMetadata)
    report('metadata', `"${key}"`, 'was not as the app declared it');
}

/**
 * Whether a 5xx has a documented cause: an ambiguous request, or a handler that was chosen after
 * Fastify had applied another route's options. The log must name a handler.
 */
function isDocumentedError(
  { adapter, protections, handlers }: AppSpec,
  trace: RequestTrace,
): boolean {
  if (!handlers.some(({ name }) => trace.errorLogs.join().includes(name))) return false;
  if (trace.exceptions.includes('AmbiguousMappingException')) return true;
  const dependsOnRoute =
    !!protections.routeHook ||
    protections.hooks.some(({ readsParams }) => readsParams) ||
    handlers.some(({ schema, hasRouteConfig }) => schema || hasRouteConfig);
  return adapter === 'fastify' && dependsOnRoute;
}

/**
 * Checks that a handler gets only its own cache entries, and that its `@CacheKey` is used
 * unchanged.
 */
export function checkCacheLookups(context: CheckContext, trace: RequestTrace): void {
  const { spec, count } = context;
  for (const { key, handler, storedBy } of trace.cacheLookups) {
    const report = reporterFor(context, ...(storedBy ? [storedBy] : []), trace);
    count(storedBy ? 'cache hit' : 'cache miss');
    if (storedBy && storedBy.guardedHandler !== handler)
      report('cache', 'the cache', `served the response of ${storedBy.guardedHandler!.name}`);
    if (handler.cacheKey && !trace.request.url.includes('?') && key !== handler.cacheKey)
      report('cache', '@CacheKey', `was changed to ${String(key)}`);
    if (!handler.cacheKey && spec.protections.cache!.trackBy === 'key only')
      report('cache', 'trackBy', 'caches only handlers with @CacheKey, and this one was cached');
  }
}

/**
 * Checks that a repeated request gets the same response. `second` was sent with the cache off,
 * after all requests in `earlier`.
 */
export function checkRepetition(
  context: CheckContext,
  first: RequestTrace,
  second: RequestTrace,
  earlier: RequestTrace[],
): void {
  const hit = first.cacheLookups.find(({ storedBy }) => storedBy);
  // With `@CacheKey`, all requests to the handler share one entry on purpose.
  if (hit?.handler.cacheKey) return;
  context.count('repeated request');
  const [before, after] = [toComparableResponse(first), toComparableResponse(second)];
  const part = Object.keys({ ...before, ...after }).find((key) => before[key] !== after[key]);
  if (!part) return;
  const responses = `the ${part} ${before[part]}, and then ${after[part]}`;
  if (hit) reporterFor(context, hit.storedBy!, first)('cache', 'the cache', `gave ${responses}`);
  else reporterFor(context, ...earlier, second)('history', 'the app', `gave ${responses}`);
}

function toComparableResponse({
  response,
}: RequestTrace): Record<string, string | number | undefined> {
  const headers = Object.entries(response?.headers ?? {}).filter(
    ([name]) => !VOLATILE_HEADERS.includes(name),
  );
  return {
    status: response?.status,
    body: response?.text,
    ...Object.fromEntries(headers.map(([name, value]) => [name, String(value)])),
  };
}
