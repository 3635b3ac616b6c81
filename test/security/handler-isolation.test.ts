// Handlers that share a URL must not share CSRF exclusions, cache entries or Fastify route options.
import { describe, expect, test } from '@jest/globals';
import { CACHE_MANAGER, CacheInterceptor, CacheKey, CacheModule } from '@nestjs/cache-manager';
import {
  Controller,
  Get,
  Injectable,
  Next,
  Scope,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR, NestApplication } from '@nestjs/core';
import { RouteConfig } from '@nestjs/platform-fastify';
import {
  GetMapping,
  MatchedMapping,
  MatchLanguage,
  PostMapping,
  RequestMapping,
} from 'nestjs-request-mapping';
import { ADAPTERS, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';
import { secret } from '../support/security.js';

const FORM = 'application/x-www-form-urlencoded';
const CROSS_SITE = { 'sec-fetch-site': 'cross-site', origin: 'https://evil.test' };
const orders = () =>
  controller('Orders', {
    webhook: PostMapping({ path: '/orders/webhook', consumes: 'application/json' }),
    update: secret(PostMapping('/orders/{id}')),
  });

describe.each(ADAPTERS)('on %s', (adapter) => {
  testIf('enableCsrfProtection' in NestApplication.prototype).each([
    ['a list', ['orders/webhook']],
    ['a predicate', (request) => request.url === '/orders/webhook'],
  ])('a CSRF exclusion by %s does not unprotect another handler', async (_name, exclude) => {
    const prepare = (app) => app.enableCsrfProtection({ exclude });
    const { post } = await start(adapter, { controllers: [orders()], prepare });
    expect((await post('/orders/webhook', FORM, 'a=1', CROSS_SITE)).status).toBe(415);
    expect((await post('/orders/webhook', 'application/json', '{}', CROSS_SITE)).text).toBe(
      'webhook',
    );
    expect((await post('/orders/1', FORM, 'a=1', CROSS_SITE)).status).toBe(403);
    expect((await post('/orders/1', FORM, 'a=1')).text).toBe('secret');
  });

  test('with fallThrough off, a request that fails on the best path does not try other paths', async () => {
    const passing = {
      decorators: [GetMapping('/n/a')],
      parameters: [Next()],
      run: (next) => void next(),
    };
    const A = controller('A', {
      csv: GetMapping({ path: '/r/csv', produces: 'text/csv' }),
      html: GetMapping({ path: '/r/csv', produces: 'text/html' }),
      query: GetMapping({ path: '/r/query', params: 'q' }),
      keyed: GetMapping({ path: '/r/keyed', headers: 'X-Key' }),
      digits: GetMapping({ path: '/r/{id:\\d+}', headers: 'X-Key' }),
      posted: PostMapping('/r/posted'),
      passing,
      any: GetMapping(['/r/{name}', '/n/{name}']),
    });
    const Left = controller('Left', { left: Get(':a/:b') });
    const { bodyOrStatus, post, mappings } = await start(adapter, {
      options: { pathMatching: { fallThrough: false }, leaveToNest: (type) => type === Left },
      controllers: [orders(), A, Left],
    });
    expect((await post('/orders/webhook', FORM, 'a=1')).status).toBe(415);
    expect([
      await bodyOrStatus('/r/csv', { accept: 'text/html' }),
      await bodyOrStatus('/r/csv', { accept: 'image/png' }),
      await bodyOrStatus('/r/query'),
      await bodyOrStatus('/r/keyed'),
      await bodyOrStatus('/r/7'),
      await bodyOrStatus('/n/a'),
      await bodyOrStatus('/r/posted'),
    ]).toEqual(['html', 406, 400, 404, 404, 404, 'any']);
    expect(mappings.explain({ url: '/r/keyed' }).mappings).toMatchObject([
      { handler: 'A.any', outcome: 'lost', criterion: 'path' },
      { handler: 'A.keyed', outcome: 'failed' },
    ]);
  });

  describe('the CacheInterceptor', () => {
    const cached = (handlers, setup = {}, Interceptor: any = CacheInterceptor) =>
      start(adapter, {
        imports: [CacheModule.register({ ttl: 60_000 })],
        controllers: [controller('A', handlers, [Controller(), UseInterceptors(Interceptor)])],
        ...setup,
      });
    const counting = (...decorators) => {
      let calls = 0;
      const run = ({ mediaType, language, version }) =>
        [++calls, mediaType, language, version].filter(Boolean).join(' ');
      return { decorators, parameters: [MatchedMapping()], run };
    };
    const siblings = () => ({
      guarded: secret(
        GetMapping({ path: '/a', headers: 'X-Key' }),
        UseGuards({
          canActivate: (context) => context.switchToHttp().getRequest().headers['x-key'] === 'k',
        }),
      ),
      open: Get('a'),
    });

    test("does not serve a guarded handler's response to another handler's request", async () => {
      const { bodyOrStatus, get } = await cached(siblings());
      expect([await bodyOrStatus('/a', { 'x-key': 'k' }), await bodyOrStatus('/a')]).toEqual([
        'secret',
        'open',
      ]);
      expect(await get('/a', { 'x-key': 'k' })).toMatchObject({
        text: 'secret',
        headers: { 'x-cache': 'HIT' },
      });
    });

    test.each([Scope.DEFAULT, Scope.REQUEST])(
      'keeps handlers apart as a global interceptor of scope %s',
      async (scope) => {
        const { bodyOrStatus, get } = await start(adapter, {
          imports: [CacheModule.register()],
          providers: [{ provide: APP_INTERCEPTOR, useClass: CacheInterceptor, scope }],
          controllers: [controller('A', siblings())],
        });
        expect([await bodyOrStatus('/a', { 'x-key': 'k' }), await bodyOrStatus('/a')]).toEqual([
          'secret',
          'open',
        ]);
        expect((await get('/a', { 'x-key': 'k' })).headers['x-cache']).toBe('HIT');
      },
    );

    test('keeps each type, language and version apart, and goes on caching', async () => {
      const { bodyOrStatus } = await cached(
        {
          a: counting(
            GetMapping({ path: '/a', produces: ['text/plain', 'text/html'], version: '1+' }),
            MatchLanguage('de', 'fr'),
          ),
        },
        { options: { apiVersion: { header: 'V', supported: ['2'] } } },
      );
      const getWith = (accept, language, v) =>
        bodyOrStatus('/a', { accept, 'accept-language': language, v });
      for (const _ of ['miss', 'hit']) {
        expect([
          await getWith('text/plain', 'de', '1'),
          await getWith('text/html', 'de', '1'),
          await getWith('text/plain', 'fr', '1'),
          await getWith('text/plain', 'de', '2'),
        ]).toEqual([
          '1 text/plain de 1',
          '2 text/html de 1',
          '3 text/plain fr 1',
          '4 text/plain de 2',
        ]);
      }
    });

    test("caches only GET, by URL, and leaves the app's own keys alone", async () => {
      const { bodyOrStatus, app } = await cached({
        any: counting(RequestMapping({ path: '/any/{id}', params: '!x' })),
        own: counting(GetMapping({ path: '/own', params: '!x' }), CacheKey('mine')),
        bare: counting(GetMapping('/bare')),
      });
      const results = [];
      for (const [url, method] of [
        ['/any/1'],
        ['/any/1', 'POST'],
        ['/any/1', 'POST'],
        ['/any/1'],
        ['/any/2'],
        ['/own'],
        ['/bare'],
      ])
        results.push(await bodyOrStatus(url, {}, method));
      expect(results).toEqual(['1', '2', '3', '1', '4', '1', '1']);
      const cache = app.get(CACHE_MANAGER);
      expect([await cache.get('mine'), await cache.get('/bare')]).toEqual(['1', '1']);
    });

    test("respects a subclass's isRequestCacheable()", async () => {
      @Injectable()
      class PublicOnly extends CacheInterceptor {
        isRequestCacheable(context) {
          return !context.switchToHttp().getRequest().headers.cookie;
        }
      }
      const { bodyOrStatus } = await cached(
        { a: counting(GetMapping({ path: '/a', params: '!x' })) },
        {},
        PublicOnly,
      );
      expect([
        await bodyOrStatus('/a', { cookie: 'a' }),
        await bodyOrStatus('/a'),
        await bodyOrStatus('/a'),
      ]).toEqual(['1', '2', '2']);
    });
  });
});

describe("on Fastify, a handler never runs under another's route options", () => {
  const prepare = (app) =>
    app
      .getHttpAdapter()
      .getInstance()
      .addHook('onRequest', async (request, reply) => {
        if (!request.routeOptions.config.public && !request.headers.authorization)
          await reply.code(401).send();
      });

  test.each([
    ['the handler that Fastify picks', [RouteConfig({ public: true })], []],
    ['the handler that wins', [], [RouteConfig({ audit: true })]],
  ])('if %s has route options', async (_name, ofSave, ofPurge) => {
    const A = controller('A', {
      save: [PostMapping({ path: '/a', params: '!purge' }), ...ofSave],
      purge: secret(PostMapping({ path: '/a', params: 'purge' }), ...ofPurge),
    });
    const { post, logs } = await start('fastify', { controllers: [A], prepare });
    const key = { authorization: 'yes' };
    expect(logs.warn).toEqual([
      expect.stringMatching(
        /^A.save: this handler and A.purge .* different Fastify route options.* a form field/,
      ),
    ]);
    expect((await post('/a', FORM, 'purge=1', key)).status).toBe(500);
    expect((await post('/a?purge', FORM, 'a=1')).status).toBe(401);
    expect((await post('/a?purge', FORM, 'a=1', key)).text).toBe('secret');
    expect((await post('/a', FORM, 'a=1', key)).text).toBe('save');
  });

  test('and there is no warning if the handler can be chosen before the body is read', async () => {
    const A = controller('A', {
      a: [GetMapping({ path: '/a', params: 'x' }), RouteConfig({ public: true })],
      b: GetMapping('/a'),
      c: [PostMapping({ path: '/a', headers: 'X-A' }), RouteConfig({ public: true })],
      d: PostMapping('/a'),
    });
    const { bodyOrStatus, logs } = await start('fastify', { controllers: [A], prepare });
    expect([await bodyOrStatus('/a?x'), await bodyOrStatus('/a'), logs.warn]).toEqual([
      'a',
      401,
      [],
    ]);
  });
});
