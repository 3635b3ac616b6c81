import { isPromise, isProxy } from 'node:util/types';
import type { ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { unique } from '../common/collections.js';
import { isRecord } from '../common/value-validators.js';
import { type DispatchedRequest, matchOf } from '../decorators/matched-mapping.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { type NativeRequest, pathOfTarget } from '../http/request/live-request.js';
import { isUnconditional } from '../mapping/condition-set.js';
import { describeMapping, handlerNameOf } from '../mapping/mapping.js';
import { toHandlerMatch } from '../mapping/match-result.js';
import { patch } from '../nest/apply-patch.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';

/**
 * Marks an interceptor whose `trackBy` is wrapped. Two apps, or the ESM and CommonJS builds, may
 * share an interceptor.
 */
const IS_WRAPPED = Symbol.for('nestjs-request-mapping.cache-key');
/** The text with which the added part of a cache key begins. */
const KEY_EXTENSION_START = ' ["';

/** The parts of Nest's `InstanceWrapper` that this file uses. */
interface ProviderWrapper {
  readonly metatype: Function | null;
  readonly instance: unknown;
  readonly isTransient: boolean;
  isDependencyTreeStatic(): boolean;
}

/**
 * Nest's `CacheInterceptor` stores responses by URL, so handlers that share a URL would get each
 * other's responses. This wraps `trackBy` on every such interceptor of the app, subclasses
 * included, and adds the handler and the negotiated values to the key that it returns.
 */
export function extendCacheKeys(
  modules: ModulesContainer,
  config: ApplicationConfig,
  methods: readonly HandlerMethod[],
): void {
  const declared = methods
    .flatMap(({ handler }) => [handler.controller, functionOf(handler)])
    .flatMap((target) => readMetadata<unknown[]>(NEST_KEYS.interceptors, target) ?? []);
  for (const interceptor of [...config.getGlobalInterceptors(), ...declared]) {
    wrapTrackByOfCacheInterceptorsIn(interceptor);
  }
  const providersToWrap = [...modules.values()].flatMap(({ injectables, providers }) => [
    ...[...injectables.values()].filter(({ subtype }) => subtype === 'interceptor'),
    // Include cache interceptors that are providers, because another interceptor may call them.
    ...[...providers.values()].filter(
      ({ metatype, instance }) => metatype?.prototype?.trackBy || isCacheInterceptor(instance),
    ),
  ]);
  unique([...providersToWrap, ...config.getGlobalRequestInterceptors()]).forEach(wrapInstancesOf);
}

/**
 * Wraps `trackBy` on the provider's instances: at once for a singleton, and whenever Nest gets an
 * instance of a request-scoped or transient provider.
 */
function wrapInstancesOf(provider: ProviderWrapper): void {
  if (provider.isDependencyTreeStatic() && !provider.isTransient) {
    return wrapTrackByOfCacheInterceptorsIn(provider.instance);
  }
  patch('wrapper.getInstanceByContextId', provider, (getHost) => (...args: unknown[]) => {
    const host = getHost(...args) as { instance: unknown; isResolved?: boolean } | undefined;
    if (host?.isResolved) wrapTrackByOfCacheInterceptorsIn(host.instance);
    return host;
  });
}

/**
 * Recognises Nest's `CacheInterceptor` by its members, because @nestjs/cache-manager may not be
 * installed.
 */
export function isCacheInterceptor(interceptor: unknown): interceptor is { trackBy: Function } {
  try {
    return (
      isRecord(interceptor) &&
      ('isRequestCacheable' in interceptor || 'cacheManager' in interceptor) &&
      typeof interceptor.trackBy === 'function'
    );
  } catch {
    // A provider can be a proxy that throws outside a request, as those of nestjs-cls do.
    return false;
  }
}

/** Finds the cache interceptors among `interceptor` itself and the values of its fields. */
export function cacheInterceptorsIn(interceptor: unknown): { trackBy: Function }[] {
  const hasFields = isRecord(interceptor) && !isProxy(interceptor);
  const fields = hasFields ? Object.values(Object.getOwnPropertyDescriptors(interceptor)) : [];
  return [interceptor, ...fields.map(({ value }): unknown => value)].filter(isCacheInterceptor);
}

function wrapTrackByOfCacheInterceptorsIn(interceptor: unknown): void {
  cacheInterceptorsIn(interceptor).forEach(wrapTrackBy);
}

function wrapTrackBy(interceptor: { trackBy: Function }): void {
  if (IS_WRAPPED in interceptor) return;
  Object.defineProperty(interceptor, IS_WRAPPED, { value: true });
  patch(
    'cacheInterceptor.trackBy',
    interceptor,
    (trackBy) =>
      (context: ExecutionContext, ...rest: unknown[]) => {
        const key: unknown = trackBy(context, ...rest);
        return isPromise(key)
          ? key.then((resolved) => extendKey(resolved, context))
          : extendKey(key, context);
      },
  );
}

/**
 * Adds the handler and the negotiated values to a cache key. For example, `/a` becomes
 * `/a ["A.csv","GET /a produces(text/csv)","text/csv",null,null]`.
 */
function extendKey(key: unknown, context: ExecutionContext): unknown {
  if (!key || context.getType?.() !== 'http') return key;
  const match = matchOf(context.switchToHttp().getRequest<DispatchedRequest>());
  if (!match || usesDeclaredKey(String(key as string), context)) return key;
  const { mediaType, version, deprecated } = toHandlerMatch(match);
  const endpoint = match.mapping as Endpoint;
  const text = String(key as string);
  // Keep the key, unless it looks like a key that this function has extended. In that case return
  // no key, which turns caching off. A client could otherwise craft a URL that reads or writes the
  // cache entry of another handler.
  if (keepsCacheKey(endpoint, version !== undefined))
    return imitatesExtendedKey(text) ? undefined : key;
  // Use names rather than ids, because several processes may share one cache store.
  const identity = [handlerNameOf(endpoint.handler), describeMapping(endpoint)];
  const { responseHeaders } = match.conditions.custom;
  // A handler without a version can still see whether the request's version is deprecated.
  const versionPart = version ?? (deprecated ? 'deprecated' : undefined);
  return `${text} ${JSON.stringify([...identity, mediaType, versionPart, responseHeaders])}`;
}

/**
 * Whether the handler's cache key stays unchanged, which is the case if the URL alone selects the
 * handler. The app can then still delete cache entries by URL.
 */
export function keepsCacheKey(endpoint: Endpoint, hasVersion: boolean): boolean {
  return (
    (endpoint.isUnchangedStandardRoute && !endpoint.scope?.opensUrlToOtherRoutes) ||
    (isUnconditional(endpoint.info) && !endpoint.scope && !hasVersion)
  );
}

/**
 * Whether the key is made from the handler's `@CacheKey`. A subclass's `trackBy` may ignore that
 * decorator.
 */
function usesDeclaredKey(key: string, context: ExecutionContext): boolean {
  const declared = readMetadata<string | ((context: ExecutionContext) => unknown)>(
    NEST_KEYS.cacheKey,
    context.getHandler(),
  );
  if (!declared) return false;
  const text = String(typeof declared === 'function' ? declared(context) : declared);
  const { url, originalUrl = url } = context.switchToHttp().getRequest<NativeRequest>();
  // Remove the URL first. Otherwise `@CacheKey('report')` would be found in the key "/report".
  const withoutUrl = key.replaceAll(originalUrl, '').replaceAll(pathOfTarget(originalUrl), '');
  return key.startsWith(text) || withoutUrl.includes(text);
}

function imitatesExtendedKey(key: string): boolean {
  return key.includes(KEY_EXTENSION_START) && /(?:null|\})\]$/.test(key);
}
