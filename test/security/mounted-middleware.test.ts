import { describe, expect, test } from '@jest/globals';
import { All, Controller, Get, Next, Req, RequestMethod, Res } from '@nestjs/common';
import express from 'express';
import { Controllers, GetMapping, RequestMapping } from 'nestjs-request-mapping';
import {
  ADAPTERS,
  createAdapter,
  hasMiddlewareOutsidePrefix,
  start,
  testIf,
} from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, AUTHORIZED, LENIENT, secret } from '../support/security.js';

const admin = () =>
  controller('Admin', { a: secret(GetMapping('/admin')), open: GetMapping('/open') });
const instanceOf = (app) => app.getHttpAdapter().getInstance();
const all = (bodyOrStatus, urls, headers?) =>
  Promise.all(urls.map((url) => bodyOrStatus(url, headers)));

describe.each(ADAPTERS)('on %s', (adapter) => {
  testIf(hasMiddlewareOutsidePrefix(adapter)).each([
    ['files', ['/files', '/api/files/x']],
    ['files/{*path}', ['/api/files', '/files/x']],
  ])(
    'with %s outside the global prefix, a pattern is served only where its middleware is',
    async (excluded, served) => {
      const Files = controller('Files', { a: secret(GetMapping('/{*path}')) }, [
        Controller('files'),
      ]);
      const { bodyOrStatus } = await start(adapter, {
        controllers: [Files],
        configure: (consumer) => consumer.apply(auth).forRoutes(Files),
        prepare: (app) => app.setGlobalPrefix('api', { exclude: [excluded] }),
      });
      for (const url of ['/files', '/files/x', '/api/files', '/api/files/x']) {
        const wanted = served.includes(url) ? [401, 'secret'] : [expect.any(Number), 404];
        expect([url, await bodyOrStatus(url), await bodyOrStatus(url, AUTHORIZED)]).toEqual([
          url,
          ...wanted,
        ]);
      }
    },
  );

  test('no suffix gets past a middleware, however many dots it has', async () => {
    const configure = (consumer) => consumer.apply(auth).forRoutes('admin');
    const { bodyOrStatus } = await start(adapter, {
      options: LENIENT,
      controllers: [admin()],
      configure,
    });
    expect(await all(bodyOrStatus, ['/admin.x.json', '/admin..', '/open.x.json'])).toEqual([
      404,
      404,
      'open',
    ]);
  });

  test('a middleware that was added to the adapter before the app existed is not skipped', async () => {
    const early = await createAdapter(adapter);
    await early.init();
    early.use('/admin', auth);
    const { bodyOrStatus } = await start(adapter, {
      adapter: early,
      options: LENIENT,
      controllers: [admin()],
    });
    expect(await all(bodyOrStatus, ['/admin', '/admin.json', '/open.json'])).toEqual([
      401,
      404,
      'open',
    ]);
  });

  test("a middleware on the adapter's instance is not skipped", async () => {
    const prepare = async (app) => (
      await app.getHttpAdapter().init(),
      instanceOf(app).use('/admin', auth)
    );
    const { bodyOrStatus } = await start(adapter, {
      options: LENIENT,
      controllers: [admin()],
      prepare,
    });
    expect(await all(bodyOrStatus, ['/admin', '/admin.json', '/open.json'])).toEqual([
      401,
      404,
      'open',
    ]);
  });

  test('a middleware within a router is not skipped', async () => {
    const prepare = (app) => app.use(express.Router().use(express.Router().use('/admin', auth)));
    const { bodyOrStatus } = await start(adapter, {
      options: LENIENT,
      controllers: [admin()],
      prepare,
    });
    expect(await all(bodyOrStatus, ['/admin', '/admin.json', '/open'])).toEqual([401, 404, 'open']);
  });

  test('a route with @Next() in front of a handler is not skipped', async () => {
    const gate = {
      decorators: [All('admin')],
      parameters: [Req(), Res(), Next()],
      run: (request, response, next) => auth(request, response.raw ?? response, next),
    };
    const { bodyOrStatus } = await start(adapter, {
      options: LENIENT,
      controllers: [controller('Gate', { gate }), admin()],
    });
    expect(await all(bodyOrStatus, ['/admin', '/admin.json', '/open.json'])).toEqual([
      401,
      404,
      'open',
    ]);
    expect(await bodyOrStatus('/admin', AUTHORIZED)).toBe('secret');
  });

  test('a request for an absolute URL runs the middleware, or is not served', async () => {
    const A = controller('A', {
      standard: secret(Get('standard')),
      mapped: secret(GetMapping('/mapped')),
    });
    const configure = (consumer) => consumer.apply(auth).forRoutes('standard', 'mapped');
    const { bodyOrStatus } = await start(adapter, { controllers: [A], configure });
    for (const url of ['http://h/standard', 'http://h/mapped'])
      expect([401, 404]).toContain(await bodyOrStatus(url));
  });

  describe('a middleware that is bound to a path without its new prefix', () => {
    const warningsOf = async (setup) => {
      const Reports = controller('Reports', { list: GetMapping(), one: Get(':id') }, [
        Controller('reports'),
      ]);
      const options = { pathPrefixes: [{ prefix: '/api', when: Controllers.of(Reports) }] };
      return (await start(adapter, { options, controllers: [Reports], ...setup(Reports) })).logs
        .warn;
    };
    const binding = (routesFor) => (Reports) => ({
      configure: (consumer) => consumer.apply(auth).forRoutes(...routesFor(Reports)),
    });

    test('gets a warning with the middleware, the handler and the path to bind', async () => {
      expect(await warningsOf(binding(() => ['reports']))).toContain(
        `Reports.list: this handler is served at /api/reports without the middleware auth, which is bound to the handler's unprefixed path /reports. Add "api/reports" or Reports to the forRoutes() of that middleware.`,
      );
    });

    test('also if it is bound to one value of a variable, or by app.use()', async () => {
      expect(await warningsOf(binding(() => ['reports/secret']))).toEqual([
        expect.stringMatching(/^Reports.one: .* without the middleware auth/),
      ]);
      expect(await warningsOf(() => ({ prepare: (app) => app.use('/reports', auth) }))).toEqual([
        expect.stringMatching(
          /^Reports.list: .* without the middleware auth.* Mount the middleware on "\/api\/reports" too/,
        ),
        expect.stringMatching(/^Reports.one: /),
      ]);
    });

    test('also if it is in a sub-app', async () => {
      const prepare = (app) => app.use(express().use('/reports', auth));
      expect((await warningsOf(() => ({ prepare })))[0]).toMatch(
        /^Reports.list: .* without the middleware auth/,
      );
    });

    test('also if it is bound to the second method of a mapping', async () => {
      const { logs } = await start(adapter, {
        options: { pathPrefixes: [{ prefix: '/api', when: () => true }] },
        controllers: [
          controller('A', { a: RequestMapping({ path: '/a', method: ['GET', 'POST'] }) }),
        ],
        configure: (consumer) =>
          consumer.apply(auth).forRoutes({ path: 'a', method: RequestMethod.POST }),
      });
      expect(logs.warn).toEqual([expect.stringMatching(/^A.a: .* without the middleware auth/)]);
    });

    test('also under a global prefix', async () => {
      const setup = (Reports) => ({
        ...binding(() => ['reports'])(Reports),
        prepare: (app) => app.setGlobalPrefix('v1'),
      });
      expect((await warningsOf(setup))[0]).toMatch(
        /served at \/v1\/api\/reports without the middleware auth.* Add "api\/reports"/,
      );
    });

    test.each([
      ['both paths', () => ['reports', 'api/reports', 'api/reports/:id']],
      ['everything', () => ['{*path}']],
      ['the controller', (Reports) => [Reports]],
    ])('gets no warning if it covers %s', async (_name, routesFor) => {
      expect(await warningsOf(binding(routesFor))).toEqual([]);
    });
  });
});

test.each(ADAPTERS)('on %s, middleware in an Express sub-app is not skipped', async (adapter) => {
  const prepare = (app) => app.use(express().use(express().use('/admin', auth)));
  const { bodyOrStatus } = await start(adapter, {
    options: LENIENT,
    controllers: [admin()],
    prepare,
  });
  expect(await all(bodyOrStatus, ['/admin', '/admin.json', '/open.json'])).toEqual([
    401,
    404,
    'open',
  ]);
});

test('behind a mounted app that cannot be inspected, only URL variants such as /admin.json are rejected', async () => {
  const A = controller('A', {
    a: secret(GetMapping('/admin')),
    user: GetMapping('/users/{id:[^.]+}'),
  });
  const router = express.Router().use('/admin', auth);
  const otherFramework = Object.assign(() => undefined, {
    handle: (...args) => (router as any)(...args),
    set() {},
    emit() {},
  });
  const prepare = (app) => app.use(otherFramework);
  const { bodyOrStatus, logs } = await start('express', {
    options: LENIENT,
    controllers: [A],
    prepare,
  });
  expect(await all(bodyOrStatus, ['/admin', '/admin.json', '/users/a%40b'])).toEqual([
    401,
    404,
    'user',
  ]);
  expect(logs.warn).toContainEqual(expect.stringContaining('skips a mount that cannot be read'));
});

test('Express routing settings from main.ts count as they do without the module', async () => {
  const results = async (options) => {
    const prepare = (app) => app.enable('strict routing').enable('case sensitive routing');
    const { bodyOrStatus } = await start('express', {
      options,
      prepare,
      controllers: [controller('A', { a: Get('a') })],
    });
    return all(bodyOrStatus, ['/a', '/a/', '/A']);
  };
  expect(await results({})).toEqual(await results(false));
});

test('where Fastify ignores case, a suffix does not get past a wildcard', async () => {
  const { bodyOrStatus } = await start('fastify', {
    adapterOptions: { routerOptions: { caseSensitive: false } },
    options: LENIENT,
    controllers: [admin()],
    configure: (consumer) => consumer.apply(auth).forRoutes('admin/*'),
  });
  const canonical = await bodyOrStatus('/admin');
  expect(await bodyOrStatus('/admin.json')).toBe(canonical === 401 ? 404 : 'secret');
});

test('a URL that an Express mount has rewritten is not served', async () => {
  const { bodyOrStatus } = await start('express', {
    controllers: [controller('Files', { a: secret(GetMapping('/c/{*rest}')) })],
    configure: (consumer) =>
      consumer.apply((_request, _response, next) => next()).forRoutes('{*path}'),
    prepare: (app) => app.setGlobalPrefix('api').use(express().use('/api/c/a/{*path}', auth)),
  });
  expect(
    await all(bodyOrStatus, ['/api/c/a/', '/api/c/a#/y?x=1', '/api/c/a#/y', '/api/c/b']),
  ).toEqual([401, 404, 404, 'secret']);
});
