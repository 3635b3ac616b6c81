import { describe, expect, test } from '@jest/globals';
import {
  CACHE_KEY_METADATA,
  CACHE_MANAGER,
  CacheInterceptor,
  CacheKey,
  CacheModule,
} from '@nestjs/cache-manager';
import { Controller, Get, Injectable, Scope, UseGuards, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR, HttpAdapterHost, Reflector } from '@nestjs/core';
import { MatchHeaders, Produces } from 'nestjs-request-mapping';
import { ADAPTERS, NEST_MAJOR, NEST_VERSION, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { AUTHORIZED, secret } from '../support/security.js';

const requestOf = (context) => context.switchToHttp().getRequest();
const guard = UseGuards({ canActivate: (context) => !!requestOf(context).headers.authorization });

const stockCache = (cache, reflector, httpAdapterHost) =>
  Object.assign(new CacheInterceptor(cache, reflector), { httpAdapterHost });
const CACHE_DEPENDENCIES = [CACHE_MANAGER, Reflector, HttpAdapterHost];

/** A subclass of `CacheInterceptor` whose `trackBy` is `keyOf`. */
function cacheWith(keyOf, scope = Scope.DEFAULT) {
  @Injectable({ scope })
  class Cache extends CacheInterceptor {
    trackBy(context) {
      const declaredKey = this.reflector.get(CACHE_KEY_METADATA, context.getHandler());
      return keyOf(requestOf(context), declaredKey, () => super.trackBy(context));
    }
  }
  return Cache;
}

describe.each(ADAPTERS)('subclasses of CacheInterceptor on %s', (adapter) => {
  const serve = (handlers, Cache?, providers: any[] = []) =>
    start(adapter, {
      imports: [CacheModule.register({ ttl: 60_000 })],
      providers,
      controllers: [
        controller('A', handlers, [Controller(), ...(Cache ? [UseInterceptors(Cache)] : [])]),
      ],
    });
  const siblings = () => ({
    guarded: secret(Get('a'), MatchHeaders('Authorization'), guard),
    open: Get('a'),
  });
  async function expectSeparateEntries({ bodyOrStatus, get }) {
    expect([await bodyOrStatus('/a', AUTHORIZED), await bodyOrStatus('/a')]).toEqual([
      'secret',
      'open',
    ]);
    expect(await get('/a', AUTHORIZED)).toMatchObject({
      text: 'secret',
      headers: { 'x-cache': 'HIT' },
    });
  }

  test('a subclass that reads the @CacheKey metadata finds no key from this module', async () => {
    const { bodyOrStatus } = await serve(
      {
        keys: secret(Get('admin/keys'), Produces('text/plain'), guard),
        news: [Get('news/:id'), Produces('text/plain')],
      },
      cacheWith((_request, declaredKey, defaultKey) =>
        declaredKey ? `${declaredKey}-` : defaultKey(),
      ),
    );
    expect([await bodyOrStatus('/admin/keys', AUTHORIZED), await bodyOrStatus('/news/1')]).toEqual([
      'secret',
      'news',
    ]);
  });

  test('a subclass that caches only @CacheKey handlers caches nothing else', async () => {
    let calls = 0;
    const me = { decorators: [Get('me'), Produces('text/plain')], run: () => String(++calls) };
    const { bodyOrStatus } = await serve(
      { me },
      cacheWith((_request, declaredKey, defaultKey) => declaredKey && defaultKey()),
    );
    expect([await bodyOrStatus('/me'), await bodyOrStatus('/me')]).toEqual(['1', '2']);
  });

  test.each([
    ['a key of its own', ({ url }) => `own:${url}`, Scope.DEFAULT],
    ['a key of its own, in request scope', ({ url }) => `own:${url}`, Scope.REQUEST],
    // Skip this case up to Nest 12.0, where a transient interceptor does not get its dependencies.
    ...(NEST_MAJOR > 11 && !NEST_VERSION.startsWith('12.0.')
      ? [['a key of its own, in transient scope', ({ url }) => url, Scope.TRANSIENT]]
      : []),
  ])('handlers get separate entries if the subclass has %s', async (_name, keyOf, scope) => {
    await expectSeparateEntries(await serve(siblings(), cacheWith(keyOf, scope)));
  });

  test.each([Scope.DEFAULT, Scope.REQUEST])(
    'handlers get separate entries with an interceptor from useFactory in scope %s',
    async (scope) => {
      const inject = CACHE_DEPENDENCIES;
      const provider = { provide: APP_INTERCEPTOR, scope, inject, useFactory: stockCache };
      await expectSeparateEntries(await serve(siblings(), undefined, [provider]));
    },
  );

  test('handlers get separate entries if an interceptor calls a cache from useFactory', async () => {
    const useFactory = (cache) => ({
      intercept: (context, next) => cache.intercept(context, next),
    });
    const providers = [
      { provide: 'cache', inject: CACHE_DEPENDENCIES, useFactory: stockCache },
      { provide: APP_INTERCEPTOR, inject: ['cache'], useFactory },
    ];
    await expectSeparateEntries(await serve(siblings(), undefined, providers));
  });

  test('handlers get separate entries if an interceptor keeps the cache in a field', async () => {
    class Outer {
      constructor(readonly cache) {}
      intercept(context, next) {
        return this.cache.intercept(context, next);
      }
    }
    const useFactory = (...parts: [any, any, any]) => new Outer(stockCache(...parts));
    const provider = { provide: APP_INTERCEPTOR, inject: CACHE_DEPENDENCIES, useFactory };
    await expectSeparateEntries(await serve(siblings(), undefined, [provider]));
  });

  test('a provider that throws when it is read does not stop the app', async () => {
    const proxy = new Proxy(
      {},
      {
        has(_target, key) {
          if (key === 'isRequestCacheable') throw new Error('There is no request.');
          return false;
        },
      },
    );
    const providers = [{ provide: 'user', useValue: proxy }];
    await expectSeparateEntries(await serve(siblings(), CacheInterceptor, providers));
  });

  test('start-up warns of an own key for one handler with several types', async () => {
    class ByUrl extends CacheInterceptor {
      override async intercept(context, next) {
        if (context.getType() !== 'http') return super.intercept(context, next);
        await this.cacheManager.get(requestOf(context).url);
        return next.handle();
      }
    }
    const { logs } = await serve({ a: [Get('a'), Produces('text/plain', 'text/csv')] }, ByUrl);
    expect(logs.warn).toEqual([expect.stringContaining('ByUrl builds its cache key')]);
  });

  test('start-up warns of super.trackBy() in intercept()', async () => {
    class Tenants extends CacheInterceptor {
      override async intercept(context, next) {
        await this.cacheManager.get(`tenant:${await super.trackBy(context)}`);
        return next.handle();
      }
    }
    const { logs } = await serve(siblings(), Tenants);
    expect(logs.warn).toEqual([expect.stringContaining('Tenants builds its cache key')]);
  });

  test('start-up warns of a cache interceptor that is created for each request', async () => {
    class Lazy {
      intercept(context, next) {
        return new CacheInterceptor({}, new Reflector()).intercept(context, next);
      }
    }
    const { logs } = await serve(siblings(), Lazy);
    expect(logs.warn).toEqual([expect.stringContaining('Lazy creates a CacheInterceptor')]);
  });

  test('start-up warns of a subclass that deletes by key, unless the keys stay as they are', async () => {
    class Evicting extends CacheInterceptor {
      override async intercept(context, next) {
        if (requestOf(context).method === 'DELETE') await this.cacheManager.del('/a');
        return super.intercept(context, next);
      }
    }
    const warningsFor = async (...decorators) =>
      (await serve({ a: [Get('a'), ...decorators] }, Evicting)).logs.warn;
    expect(await warningsFor(Produces('text/plain'))).toEqual([
      expect.stringContaining('A.a: Evicting deletes cache entries by key'),
    ]);
    expect(await warningsFor(Produces('text/plain'), CacheKey('/a'))).toEqual([]);
    expect(await warningsFor()).toEqual([]);
  });

  test('handlers get separate entries if the subclass ignores @CacheKey', async () => {
    const handlers = siblings();
    handlers.guarded.decorators.push(CacheKey('a'));
    await expectSeparateEntries(
      await serve(
        handlers,
        cacheWith(({ url }) => url),
      ),
    );
  });

  test('start-up warns of a key that is built in intercept()', async () => {
    class OwnKey extends CacheInterceptor {
      override async intercept(_context, next) {
        return next.handle();
      }
    }
    const { logs } = await serve(siblings(), OwnKey);
    expect(logs.warn).toEqual([
      expect.stringContaining('OwnKey builds its cache key in intercept()'),
    ]);
  });

  test("a client cannot imitate another handler's key", async () => {
    const Cache = cacheWith(({ query }) => `a:${query.page}`);
    const { bodyOrStatus } = await serve(siblings(), Cache);
    const added = ' ["A.guarded","GET /a headers(Authorization)",null,null,null]';
    expect(await bodyOrStatus('/a?page=1', AUTHORIZED)).toBe('secret');
    expect(await bodyOrStatus(`/a?page=1${encodeURIComponent(added)}`)).toBe('open');
  });
});
