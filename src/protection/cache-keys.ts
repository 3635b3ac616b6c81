import type { ExecutionContext } from '@nestjs/common';
import { type Dispatched, MATCH, matchedMapping, matchOf } from '../decorators/matched-mapping.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { NativeRequest } from '../http/request/live-request.js';
import { describeMapping, isVersioned, handlerNameOf } from '../mapping/mapping.js';
import { isUnconditional } from '../mapping/condition-set.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { patch } from '../nest/patches.js';

const OURS = Symbol.for('nestjs-request-mapping.cache-key');

/** What we use of the `CacheInterceptor` of `@nestjs/cache-manager`, which may not be installed. */
interface CacheInterceptor {
  allowedMethods?: string[];
  isRequestCacheable(context: ExecutionContext): boolean;
  trackBy(context: unknown): unknown;
}

export interface CacheContext {
  readonly hasVersions: boolean;
  /** The functions that `context.getHandler()` may give for an endpoint. */
  functionsOf(endpoint: Endpoint): Function[];
  /** Instances, or prototypes where they are made for each request. */
  interceptorsOf(endpoint: Endpoint): object[];
}

/**
 * Nest's `CacheInterceptor` keeps answers by URL. Where a URL has several, this gives it a key
 * factory, as `@CacheKey` would. A key of the app's own is left alone.
 */
export function keepCachedAnswersApart(
  endpoints: readonly Endpoint[],
  context: CacheContext,
): void {
  for (const endpoint of endpoints) {
    const caches = context.interceptorsOf(endpoint).filter(isCacheInterceptor);
    if (caches.length === 0) continue;
    const isAlone = urlTellsAnswer(endpoint, context.hasVersions);
    endpoint.cacheKeyFor = (execution) => {
      // A key from metadata would otherwise go past this question, and so past a subclass's answer.
      if (!caches.every((cache) => isCacheable(cache, execution))) return undefined;
      const request = execution.switchToHttp().getRequest<NativeRequest & Dispatched>();
      return isAlone ? urlOf(request) : `${urlOf(request)} ${answerKey(endpoint, request)}`;
    };
    if (isAlone) continue;
    caches.forEach(teachKeyFactories);
    for (const target of context.functionsOf(endpoint)) {
      if (!readMetadata(NEST_KEYS.cacheKey, target))
        Reflect.defineMetadata(NEST_KEYS.cacheKey, keyFactory, target);
    }
  }
}

/** Such a handler keeps the bare URL as its key, so that the app can still delete entries by it. */
function urlTellsAnswer(endpoint: Endpoint, hasVersions: boolean): boolean {
  if (endpoint.isUnchanged) return true;
  return (
    isUnconditional(endpoint.info) && !endpoint.scope && !(hasVersions && isVersioned(endpoint))
  );
}

/** It stays on the function, which other controllers and apps may share, so it holds no state. */
const keyFactory = Object.assign(
  (context: ExecutionContext): string | undefined => {
    if (context.getType() !== 'http') return undefined;
    const request = context.switchToHttp().getRequest<NativeRequest & Dispatched>();
    const keyFor = request[MATCH] && (matchOf(request)!.mapping as Endpoint).cacheKeyFor;
    if (keyFor) return keyFor(context);
    return request.method === 'GET' ? urlOf(request) : undefined;
  },
  { [OURS]: true },
);

function urlOf(request: NativeRequest): string {
  const { originalUrl, url } = request.raw ?? request;
  return originalUrl ?? url;
}

/** The same in every process, since they may share a store. */
function answerKey(endpoint: Endpoint, request: Dispatched): string {
  const { mediaType, version } = matchedMapping(request)!;
  const { responseHeaders } = matchOf(request)!.conditions.custom;
  return JSON.stringify([
    handlerNameOf(endpoint.handler),
    describeMapping(endpoint),
    mediaType,
    version,
    responseHeaders,
  ]);
}

function isCacheInterceptor(
  interceptor: Partial<CacheInterceptor>,
): interceptor is CacheInterceptor {
  return (
    typeof interceptor.trackBy === 'function' &&
    typeof interceptor.isRequestCacheable === 'function'
  );
}

function isCacheable(cache: CacheInterceptor, context: ExecutionContext): boolean {
  if (cache.allowedMethods) return cache.isRequestCacheable(context);
  try {
    return cache.isRequestCacheable.call(
      Object.create(cache, { allowedMethods: { value: ['GET'] } }),
      context,
    );
  } catch {
    // It is made for each request, and its answer needs what would be injected.
    return false;
  }
}

/** Before its release 3.1, the interceptor would take our function itself as the key of every URL. */
function teachKeyFactories(cache: CacheInterceptor): void {
  let base = cache;
  while ('trackBy' in Object.getPrototypeOf(base))
    base = Object.getPrototypeOf(base) as CacheInterceptor;
  const probe = Object.assign(() => 'called', { [OURS]: true });
  const host = { httpAdapterHost: {}, reflector: { get: () => probe } };
  const { trackBy } = base as { trackBy: Function };
  if (trackBy.call(host, { getHandler: () => probe }) !== probe) return;
  patch(
    'cacheInterceptor.trackBy',
    base,
    () =>
      function (this: CacheInterceptor, context: ExecutionContext): unknown {
        const key: unknown = trackBy.call(this, context);
        return typeof key === 'function' && OURS in key ? (key as typeof keyFactory)(context) : key;
      },
  );
}
