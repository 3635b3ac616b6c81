// An exclude rule is meant for one handler. If that handler's conditions fail, the request must not
// reach another handler without the middleware.
import { describe, expect, test } from '@jest/globals';
import { Get, Post } from '@nestjs/common';
import { NestApplication } from '@nestjs/core';
import { GetMapping, MatchHeaders, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, AUTHORIZED, secret } from '../support/security.js';

const SIGNED = { 'x-signature': '1' };
const CROSS_SITE = { 'sec-fetch-site': 'cross-site', origin: 'https://evil.test' };
const hasCsrf = 'enableCsrfProtection' in NestApplication.prototype;

describe.each(ADAPTERS)('exclude rules on %s', (adapter) => {
  const optional = (path, name) =>
    adapter === 'fastify' ? `${path}/:${name}?` : `${path}{/:${name}}`;
  const serve = (open, left, excluded = 'u/public', setup = {}) => {
    const Left = controller('Left', left);
    return start(adapter, {
      options: { leaveToNest: (type) => type === Left },
      controllers: [controller('Open', open), Left],
      configure: (consumer) => consumer.apply(auth).exclude(excluded).forRoutes('{*path}'),
      ...setup,
    });
  };

  describe.each([
    ['a header', [Get('u/public'), MatchHeaders('X-Signature')]],
    [
      'a predicate',
      [GetMapping('/u/public'), MatchWhen((request) => !!request.header('x-signature'))],
    ],
    ['a header, in optional syntax', [Get(optional('u/public', 'x')), MatchHeaders('X-Signature')]],
  ])('for a handler that requires %s', (_name, open) => {
    test.each([
      ['is left to Nest', {}, { one: secret(Get('u/:id')) }],
      ['has optional syntax', { one: secret(Get(optional('u', 'id'))) }, {}],
      [
        'has optional syntax and a condition',
        { one: secret(Get(optional('u', 'id')), MatchHeaders('!X-B')) },
        {},
      ],
      ['is mapped', { one: secret(GetMapping('/u/{id}')) }, {}],
    ])('do not unprotect a route that %s', async (_kind, others, left) => {
      const { bodyOrStatus } = await serve({ open, ...others }, left);
      expect([
        await bodyOrStatus('/u/public'),
        await bodyOrStatus('/u/7'),
        await bodyOrStatus('/u/7', AUTHORIZED),
      ]).toEqual([404, 401, 'secret']);
      expect(await bodyOrStatus('/u/public/')).not.toBe('secret');
    });
  });

  test('for a handler with a regex do not unprotect a route that is added to the adapter', async () => {
    const wildcard = adapter === 'fastify' ? '/u/*' : '/u/*path';
    class Late {
      constructor(private readonly getAdapter) {}
      onModuleInit() {
        const http = this.getAdapter();
        http.get(wildcard, (_request, response) => http.reply(response, 'secret'));
      }
    }
    let http;
    const { bodyOrStatus } = await serve({ open: GetMapping('/u/{id:\\d+}') }, {}, 'u/:id', {
      providers: [{ provide: 'late', useValue: new Late(() => http) }],
      prepare: (app) => (http = app.getHttpAdapter()),
    });
    expect([
      await bodyOrStatus('/u/1'),
      await bodyOrStatus('/u/x'),
      await bodyOrStatus('/u/a/b', AUTHORIZED),
    ]).toEqual(['open', 404, 'secret']);
  });

  test('still apply to another route that they name too', async () => {
    const { bodyOrStatus } = await serve(
      { open: [Get('u/public'), MatchHeaders('X-Signature')] },
      { one: Get('u/:id') },
      'u/:id',
    );
    expect([await bodyOrStatus('/u/public', SIGNED), await bodyOrStatus('/u/public')]).toEqual([
      'open',
      'one',
    ]);
  });

  test('for a route that is left to Nest do not unprotect a mapped handler', async () => {
    const { bodyOrStatus } = await serve(
      { one: secret(GetMapping('/u/{id}')) },
      { open: Get('u/public') },
    );
    expect([await bodyOrStatus('/u/public'), await bodyOrStatus('/u/7')]).toEqual(['open', 401]);
  });

  testIf(hasCsrf).each([
    ['mapped', { one: secret(PostMapping('/u/{id}')) }, {}],
    ['left to Nest', {}, { one: secret(Post('u/:id')) }],
  ])(
    'of CSRF protection stop only cross-site requests to a route that is %s',
    async (_name, others, left) => {
      const open = [Post('u/hook'), MatchHeaders('X-Signature')];
      const prepare = (app) => app.enableCsrfProtection({ exclude: ['u/hook'] });
      const { bodyOrStatus } = await serve({ open, ...others }, left, '', {
        prepare,
        configure: undefined,
      });
      expect([
        await bodyOrStatus('/u/hook', { ...CROSS_SITE, ...SIGNED }, 'POST'),
        await bodyOrStatus('/u/hook', CROSS_SITE, 'POST'),
        await bodyOrStatus('/u/hook', { 'sec-fetch-site': 'same-origin' }, 'POST'),
      ]).toEqual(['open', 404, 'secret']);
    },
  );
});

describe.each(ADAPTERS)('the target of an exclude rule on %s', (adapter) => {
  const serve = (handlers, excluded, options?) =>
    start(adapter, {
      options,
      controllers: [controller('A', handlers)],
      configure: (consumer) => consumer.apply(auth).exclude(excluded).forRoutes('{*path}'),
    });

  test('is a route whose regex matches the URL, rather than /{id}', async () => {
    const page = GetMapping({ path: '/docs/{page:terms|privacy}', headers: 'X-Page' });
    const { bodyOrStatus } = await serve({ page, byId: GetMapping('/docs/{id}') }, 'docs/terms');
    expect(await bodyOrStatus('/docs/terms', { 'x-page': '1' })).toBe('page');
    expect(await bodyOrStatus('/docs/terms')).toBe(404);
  });

  test.each(['/pages/{slug}.pdf', '/pages/{id:\\d+}'])(
    'is not %s, which cannot match',
    async (path) => {
      const handlers = { other: GetMapping(path), page: Get('pages/:slug') };
      const { bodyOrStatus } = await serve(handlers, 'pages/about');
      expect([await bodyOrStatus('/pages/about'), await bodyOrStatus('/pages/x')]).toEqual([
        'page',
        401,
      ]);
    },
  );

  test('start-up warns if the rule names one of several versions of a handler', async () => {
    const at = (version, headers?) => GetMapping({ path: '/{version}/orders', version, headers });
    const handlers = { old: at('1+'), signed: at('2', 'X-Signature') };
    const { logs } = await serve(handlers, 'v2/orders', { apiVersion: { pathSegment: 0 } });
    expect(logs.warn).toEqual([expect.stringMatching(/^A.old: auth runs for only some values/)]);
  });
});

testIf('enableCsrfProtection' in NestApplication.prototype)(
  'a CSRF exclusion that ignores final slashes does not pass to a catch-all',
  async () => {
    const exclude = ({ url }) => url.replace(/\/+$/, '') === '/hook';
    const { send } = await start('express', {
      controllers: [controller('A', { hook: PostMapping('/hook'), any: PostMapping('/{*rest}') })],
      prepare: (app) => app.enableCsrfProtection({ exclude }),
    });
    const statusOf = async (url) =>
      (await send({ method: 'POST', url, headers: CROSS_SITE })).status;
    expect([await statusOf('/hook'), await statusOf('/hook//')]).toEqual([201, 404]);
  },
);
