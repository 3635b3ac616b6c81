import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Injectable, RequestMethod } from '@nestjs/common';
import { GetMapping, Produces, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, AUTHORIZED, LENIENT, secret, urlVariantsOf } from '../support/security.js';

const Everything = controller('Everything', {
  everything: RequestMapping(['/**', '/{a}', '/{a}/{b}']),
});

const OPTIONS = [{}, LENIENT];
const LENIENT_FASTIFY = {
  routerOptions: {
    ignoreTrailingSlash: true,
    ignoreDuplicateSlashes: true,
    caseSensitive: false,
    useSemicolonDelimiter: true,
  },
};

describe.each([...ADAPTERS.map((name) => [name, undefined]), ['fastify', LENIENT_FASTIFY]] as [
  string,
  any,
][])('no URL variant bypasses middleware on %s %j', (adapter, adapterOptions) => {
  async function expectProtected(setup, paths: string[], headers = {}) {
    const app = await start(adapter, {
      adapterOptions,
      ...setup,
      controllers: [...setup.controllers, Everything],
    });
    const leaks = [];
    for (const path of paths) {
      expect([
        path,
        await app.bodyOrStatus(path, headers),
        await app.bodyOrStatus(path, { ...headers, ...AUTHORIZED }),
      ]).toEqual([path, 401, 'secret']);
      for (const url of urlVariantsOf(path)) {
        const { text, status } = await app.get(url, headers);
        if (text === 'secret' || status >= 500) leaks.push(`${status} ${url}`);
      }
    }
    expect(leaks).toEqual([]);
    return app;
  }

  describe.each(OPTIONS)('with options %j', (options) => {
    const Admin = controller('Admin', { a: secret(GetMapping('/admin')) });

    test.each([
      ['path', 'admin'],
      ['method', { path: 'admin', method: RequestMethod.GET }],
      ['all methods', { path: 'admin', method: RequestMethod.ALL }],
      ['wildcard', '{*path}'],
      ['controller', Admin],
    ])('forRoutes by %s', async (_name, route) => {
      await expectProtected(
        {
          options,
          controllers: [Admin],
          configure: (consumer) => consumer.apply(auth).forRoutes(route),
        },
        ['/admin'],
      );
    });

    test('app.use with a path', async () => {
      await expectProtected(
        { options, controllers: [Admin], prepare: (app) => app.use('/admin', auth) },
        ['/admin'],
      );
    });

    test('forRoutes by controller, for every kind of pattern, under prefixes', async () => {
      const patterns = [
        '/u/{id:\\d+}/card',
        '/docs/**/edit',
        '/f/{name}.{ext}',
        '/jobs/{id}:cancel',
        '/café/@me',
        '/tree/{*rest}',
        '/star/*',
        '/100%/us$',
        '/r/{name}.txt',
      ];
      const Many = controller('Many', {
        a: secret(GetMapping(patterns)),
        standard: secret(Get('standard/:id')),
      });
      const paths = [
        '/u/1/card',
        '/docs/edit',
        '/docs/a/b/edit',
        '/f/a.b',
        '/jobs/1:cancel',
        '/caf%C3%A9/@me',
        '/tree',
        '/tree/a/b',
        '/star/a',
        '/100%25/us$',
        '/r/.txt',
        '/standard/1',
      ];
      const setup = {
        options: { ...options, pathPrefixes: [{ prefix: '/p/q', when: (type) => type === Many }] },
        controllers: [Many],
        configure: (consumer) => consumer.apply(auth).forRoutes(Many),
        prepare: (app) => app.setGlobalPrefix('api'),
      };
      const { bodyOrStatus } = await expectProtected(
        setup,
        paths.map((path) => `/api/p/q${path}`),
      );
      expect(await bodyOrStatus('/api/p/q/open')).toBe('everything');
    });

    test('forRoutes by a wildcard below a path, and by a pattern within a segment', async () => {
      const A = controller('A', {
        a: secret(GetMapping(['/admin/users/{id}', '/files/{name}.key'])),
      });
      await expectProtected(
        {
          options,
          controllers: [A],
          configure: (consumer) => consumer.apply(auth).forRoutes('admin/*path', 'files/:name.key'),
        },
        ['/admin/users/1', '/files/a.key'],
      );
    });

    test("exclude, where the request fails the excluded handler's condition", async () => {
      const U = controller('U', {
        open: GetMapping({ path: '/u/public', produces: 'text/plain' }),
        one: secret(GetMapping('/u/{id}')),
      });
      const configure = (consumer) => consumer.apply(auth).exclude('u/public').forRoutes('u/*path');
      const { get, bodyOrStatus } = await expectProtected(
        { options, controllers: [U], configure },
        ['/u/7'],
      );
      expect(await bodyOrStatus('/u/public')).toBe('open');
      for (const url of urlVariantsOf('/u/public'))
        expect([url, (await get(url, { accept: 'text/csv' })).text]).not.toEqual([url, 'secret']);
    });
  });

  test('an exclude rule does not unprotect a wider handler through a regex, a condition or best-match order', async () => {
    const A = controller('A', {
      card: GetMapping('/u/{id:\\d+}/card'),
      rest: secret(GetMapping('/u/**')),
      open: [Get('p/public'), Produces('text/plain')],
      one: secret(Get('p/:id')),
      pub: Get('o/:page'),
      longer: secret(Get(':section/settings')),
    });
    const configure = (consumer) =>
      consumer.apply(auth).exclude('u/:id/card', 'p/public', 'o/:page').forRoutes('{*path}');
    const { bodyOrStatus, logs, mappings } = await start(adapter, {
      adapterOptions,
      controllers: [A],
      configure,
    });
    expect([
      await bodyOrStatus('/u/1/card'),
      await bodyOrStatus('/u/x/card'),
      await bodyOrStatus('/p/public', { accept: 'text/csv' }),
      await bodyOrStatus('/o/settings'),
    ]).toEqual(['card', 404, 406, 'pub']);
    expect(logs.warn).toContainEqual(
      expect.stringContaining(
        'A.rest: not called for "/u/x/card": this URL is excluded from auth, but the exclude rule is meant for another handler',
      ),
    );
    expect(mappings.explain({ url: '/u/x/card' }).mappings).toMatchObject([
      { handler: 'A.rest', criterion: 'middleware' },
    ]);
  });

  test("excluding a controller does not open another's handlers", async () => {
    const Open = controller('Open', {
      open: GetMapping({ path: '/u/{id:\\d+}', produces: 'text/plain' }),
    });
    const Closed = controller('Closed', { one: secret(GetMapping('/u/{name}')) });
    const configure = (consumer) => consumer.apply(auth).exclude(Open).forRoutes('u/*path');
    const { bodyOrStatus } = await start(adapter, {
      adapterOptions,
      controllers: [Open, Closed],
      configure,
    });
    expect([
      await bodyOrStatus('/u/1'),
      await bodyOrStatus('/u/1', { accept: 'text/csv' }),
      await bodyOrStatus('/u/ann'),
    ]).toEqual(['open', 406, 404]);
  });

  test('a handler is served if an exclude rule names one value of its variable', async () => {
    const configure = (consumer) => consumer.apply(auth).exclude('u/public').forRoutes('u/*path');
    const { bodyOrStatus } = await start(adapter, {
      adapterOptions,
      controllers: [controller('U', { one: GetMapping('/u/{id}'), rest: GetMapping('/u/**') })],
      configure,
    });
    expect([await bodyOrStatus('/u/public'), await bodyOrStatus('/u/7')]).toEqual(['one', 401]);
  });

  test('a URL variant that runs the middleware is served, and forRoutes(Controller) covers no other handler', async () => {
    const Admin = controller('Admin', { a: secret(GetMapping('/admin')) });
    const Open = controller('Open', { open: GetMapping('/open') });
    const { bodyOrStatus } = await start(adapter, {
      adapterOptions,
      options: OPTIONS[1],
      controllers: [Admin, Open],
      configure: (consumer) => consumer.apply(auth).forRoutes(Admin),
    });
    expect([
      await bodyOrStatus('/admin.json', AUTHORIZED),
      await bodyOrStatus('/admin/', AUTHORIZED),
      await bodyOrStatus('/admin.json'),
      await bodyOrStatus('/open.json'),
    ]).toEqual(['secret', 'secret', 401, 'open']);
  });

  test('middleware that is bound to a controller runs once, with its dependencies', async () => {
    @Injectable()
    class Counter {
      count = 0;
    }
    @Injectable()
    class Counting {
      constructor(private readonly counter: Counter) {}
      use(_request, _response, next) {
        this.counter.count++;
        next();
      }
    }
    const A = controller(
      'A',
      {
        a: GetMapping({ path: '/{id}', produces: 'text/csv' }),
        b: GetMapping('/{key}'),
        c: RequestMapping('/**'),
      },
      [Controller('a')],
    );
    const { app, bodyOrStatus } = await start(adapter, {
      adapterOptions,
      controllers: [A],
      providers: [Counter],
      configure: (consumer) => consumer.apply(Counting).forRoutes(A),
    });
    expect([await bodyOrStatus('/a/1'), app.get(Counter).count]).toEqual(['b', 1]);
  });
});

test('middleware that was mounted on the Express app itself counts too', async () => {
  const prepare = (app) => app.getHttpAdapter().getInstance().all('/admin', auth);
  const { bodyOrStatus } = await start('express', {
    options: OPTIONS[1],
    controllers: [controller('A', { a: secret(GetMapping('/admin')), b: GetMapping('/b') })],
    prepare,
  });
  expect([
    await bodyOrStatus('/admin'),
    await bodyOrStatus('/admin.json'),
    await bodyOrStatus('/b.json'),
  ]).toEqual([401, 404, 'b']);
});
