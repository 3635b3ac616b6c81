import { CACHE_KEY_METADATA, CACHE_MANAGER, CacheInterceptor } from '@nestjs/cache-manager';
import {
  type ExecutionContext,
  Injectable,
  type Provider,
  Scope,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR, HttpAdapterHost, Reflector } from '@nestjs/core';
import type { CacheSpec } from '../app-spec.js';
import type { SharedDecorators } from './build-controllers.js';
import type { Recorder, RequestTrace } from './recorder.js';

type TrackBy = (request: any, cacheKey: unknown, defaultKey: () => any) => unknown;

/** The ways in which apps override `trackBy`. */
const TRACK_BY: Record<Exclude<CacheSpec['trackBy'], 'default'>, TrackBy> = {
  'key or default': (request, cacheKey, defaultKey) =>
    cacheKey ? String(cacheKey as string) + (/\?.*/.exec(request.url)?.[0] ?? '') : defaultKey(),
  'key only': (_request, cacheKey, defaultKey) => (cacheKey ? defaultKey() : undefined),
  'own URL': ({ method, url }) => (method === 'GET' ? url : undefined),
  'per user': (_request, _cacheKey, defaultKey) => defaultKey() && `ann:${defaultKey()}`,
  async: async (_request, _cacheKey, defaultKey) => defaultKey(),
};

export interface CacheParts extends SharedDecorators {
  providers: Provider[];
  /** Adds a global interceptor to the app, as main.ts would. */
  install?(app: any): void;
}

export function buildCache(cache: CacheSpec | undefined, recorder: Recorder): CacheParts {
  if (!cache) return { providers: [], onClass: [], onMethod: [] };
  const scope = cache.isRequestScoped ? Scope.REQUEST : undefined;
  const Interceptor = interceptorClass(cache, scope);
  const store = recordingStore(recorder);
  const create = (reflector: Reflector, httpAdapterHost: HttpAdapterHost) =>
    Object.assign(new Interceptor(store, reflector), { httpAdapterHost });
  const parts: CacheParts = {
    providers: [{ provide: CACHE_MANAGER, useValue: store }],
    onClass: cache.binding === 'controller' ? [UseInterceptors(Interceptor)] : [],
    onMethod: cache.binding === 'method' ? [UseInterceptors(Interceptor)] : [],
  };
  if (cache.binding === 'useClass')
    parts.providers.push({ provide: APP_INTERCEPTOR, useClass: Interceptor, scope });
  if (cache.binding === 'useFactory') {
    const inject = [Reflector, HttpAdapterHost];
    parts.providers.push({ provide: APP_INTERCEPTOR, useFactory: create, inject, scope });
  }
  if (cache.binding === 'instance') {
    parts.install = (app) =>
      app.useGlobalInterceptors(create(app.get(Reflector), app.get(HttpAdapterHost)));
  }
  return parts;
}

function interceptorClass({ trackBy }: CacheSpec, scope?: Scope): typeof CacheInterceptor {
  if (trackBy === 'default' && !scope) return CacheInterceptor;
  class Unchanged extends CacheInterceptor {}
  class Overriding extends CacheInterceptor {
    protected override trackBy(context: ExecutionContext): any {
      const cacheKey = this.reflector.get(CACHE_KEY_METADATA, context.getHandler());
      const trackByOverride = TRACK_BY[trackBy as keyof typeof TRACK_BY];
      return trackByOverride(context.switchToHttp().getRequest(), cacheKey, () =>
        super.trackBy(context),
      );
    }
  }
  const Subclass = trackBy === 'default' ? Unchanged : Overriding;
  Injectable({ scope })(Subclass);
  return Subclass;
}

/** Records each lookup, and which request stored the entry that the lookup found. */
function recordingStore(recorder: Recorder) {
  const entries = new Map<unknown, { value: unknown; storedBy: RequestTrace }>();
  // Turn the cache off for a handler with @Next(). Nest does not send that handler's result, so
  // after a cache hit the request would hang, with or without the module.
  const isCacheOn = ({ usesCache, guardedHandler }: RequestTrace) =>
    usesCache && !guardedHandler!.callsNext;
  return {
    async get(key: unknown) {
      const { trace } = recorder;
      if (!isCacheOn(trace)) return undefined;
      const entry = entries.get(key);
      trace.cacheLookups.push({ key, handler: trace.guardedHandler!, storedBy: entry?.storedBy });
      return entry?.value;
    },
    async set(key: unknown, value: unknown) {
      const { trace } = recorder;
      if (isCacheOn(trace) && value !== undefined) entries.set(key, { value, storedBy: trace });
    },
  };
}
