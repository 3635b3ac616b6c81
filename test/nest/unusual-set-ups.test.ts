import { describe, expect, test } from '@jest/globals';
import { Body, Controller, Get, Module, Param, Post, Sse } from '@nestjs/common';
import { AbstractHttpAdapter, ApplicationConfig, NestFactory } from '@nestjs/core';
import { DocumentBuilder } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import {
  Consumes,
  GetMapping,
  MatchWhen,
  PostMapping,
  RequestMappingModule,
} from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { of } from 'rxjs';
import {
  ADAPTERS,
  createAdapter,
  NEST_VERSION,
  startUpError,
  start,
  testIf,
} from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, AUTHORIZED } from '../support/security.js';

const instanceOf = (app) => app.getHttpAdapter().getInstance();
const params = (decorator) => ({
  decorators: [decorator],
  parameters: [Param()],
  run: (values) => JSON.stringify(values),
});
const moduleOf = (metadata) => {
  @Module(metadata)
  class Root {}
  return Root;
};

/**
 * Expects the same responses from an app without the module and an app with it. Returns the
 * statuses.
 */
async function expectSameResponses(adapter, without, changes, requests) {
  const apps = [
    await start(adapter, { ...without, options: false }),
    await start(adapter, { ...without, ...changes }),
  ];
  const statuses = [];
  for (const request of requests) {
    const [wanted, seen] = (await Promise.all(apps.map((app) => app.send(request)))).map(
      ({ status, text, headers }) => ({ request, status, text, connection: headers.connection }),
    );
    expect(seen).toEqual(wanted);
    statuses.push(seen.status);
  }
  return statuses;
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  test('an empty parameter gets the same response as without the module', async () => {
    const A = controller('A', {
      one: params(Get('users/:id')),
      orders: params(Get('users/:id/orders')),
      top: params(Get(':top')),
    });
    await expectSameResponses(
      adapter,
      { controllers: [A] },
      {},
      ['/users/', '/users//orders', '/', '/users/1'].map((url) => ({ url })),
    );
  });

  test('forRoutes(Controller) works for mapped paths with regex characters', async () => {
    const paths = ['/a(b/{id}', '/c/{id}(x)', '/d({id})', '/e(f)', '/g[/{id}', '/h/{id}/**'];
    const A = controller('A', { a: GetMapping(paths) });
    const { bodyOrStatus } = await start(adapter, {
      controllers: [A],
      configure: (consumer) => consumer.apply(auth).forRoutes(A),
    });
    for (const url of ['/a(b/1', '/c/1(x)', '/d(1)', '/e(f)', '/h/1/2'])
      expect([url, await bodyOrStatus(url), await bodyOrStatus(url, AUTHORIZED)]).toEqual([
        url,
        401,
        'a',
      ]);
  });

  test('one testing builder is compiled twice', async () => {
    const builder = Test.createTestingModule({
      imports: [RequestMappingModule.forRoot()],
      controllers: [controller('A', { a: GetMapping('/a') })],
    });
    for (const _ of [1, 2]) {
      const app = (await builder.compile()).createNestApplication(await createAdapter(adapter), {
        logger: false,
      });
      await app.listen(0, '127.0.0.1');
      const response = await fetch(`${await app.getUrl()}/a`, { headers: { connection: 'close' } });
      expect(await response.text()).toBe('a');
      await app.close();
    }
  });

  test.each([
    ['forRoot', () => RequestMappingModule.forRoot()],
    [
      'forRootAsync',
      () =>
        RequestMappingModule.forRootAsync({
          imports: [
            moduleOf({
              providers: [{ provide: 'c', useFactory: () => ({ debug: true }) }],
              exports: ['c'],
            }),
          ],
          inject: ['c'],
          useFactory: (c) => ({ debug: c.debug }),
        }),
    ],
  ])('preview mode starts, and documents mapped handlers, with %s', async (_name, module) => {
    const Root = moduleOf({
      imports: [module()],
      controllers: [controller('A', { a: GetMapping('/a/{id:\\d+}'), b: Get('b') })],
    });
    const app = await NestFactory.create(Root, await createAdapter(adapter), {
      preview: true,
      logger: false,
      abortOnError: false,
    });
    expect(Object.keys(createOpenApiDocument(app, new DocumentBuilder().build()).paths)).toEqual([
      '/a/{id}',
      '/b',
    ]);
    await app.init();
    await app.close();
  });

  testIf('setOnRouteTriggered' in AbstractHttpAdapter.prototype).each([
    {},
    { routeResolutionStrategy: 'specificity' },
  ])('setOnRouteTriggered gets the path that has matched, with %j', async (appOptions) => {
    const triggeredPaths = [];
    const A = controller('A', {
      any: Get('p/:id'),
      me: Get('p/me'),
      both: GetMapping(['/a', '/b/{id}']),
    });
    const prepare = (app) =>
      app.getHttpAdapter().setOnRouteTriggered((_method, path) => triggeredPaths.push(path));
    const { bodyOrStatus } = await start(adapter, { controllers: [A], prepare, appOptions });
    for (const url of ['/b/1', '/a', '/p/1', '/p/me']) await bodyOrStatus(url);
    expect(triggeredPaths).toEqual(['/b/:id', '/a', '/p/:id', '/p/me']);
  });

  test.each([[[PostMapping('/events'), Sse()]], [[Sse(), PostMapping('/events')]]])(
    '@PostMapping works with @Sse, in either order',
    async (decorators) => {
      const { post, bodyOrStatus } = await start(adapter, {
        controllers: [controller('A', { a: { decorators, run: () => of({ data: 'hello' }) } })],
      });
      expect((await post('/events')).text).toContain('data: hello');
      expect(await bodyOrStatus('/events')).toBe(405);
    },
  );

  test('start-up fails and names the Nest version if a patched method is missing', async () => {
    const incompleteAdapter = Object.assign(await createAdapter(adapter), {
      registerParserMiddleware: undefined,
    });
    const message = await startUpError(adapter, { adapter: incompleteAdapter });
    expect(message).toContain(
      `cannot work with this Nest (${NEST_VERSION}): adapter.registerParserMiddleware is missing`,
    );
  });
});

/**
 * Skips a test on older Nest releases. If two apps share a server there, the first app's 404
 * handler also gets the requests for the second app's prefix.
 */
const testIfNotFoundIsPrefixed = testIf('registeredPrefixes' in (await createAdapter('express')));

describe.each(ADAPTERS.filter((name) => name !== 'fastify'))(
  'two apps on one %s adapter',
  (adapter) => {
    testIfNotFoundIsPrefixed.each([[[true, false]], [[false, true]], [[true, true]]])(
      'with the module in %j do not affect each other',
      async (hasModule) => {
        const shared = await createAdapter(adapter);
        const handlers = [
          { list: (hasModule[0] ? GetMapping : Get)('/:a/orders') },
          {
            create: Post('orders'),
            one: hasModule[1] ? GetMapping({ path: '/one', produces: 'text/csv' }) : Get('one'),
          },
        ];
        const apps = [];
        for (const at of [0, 1]) {
          const Root = moduleOf({
            imports: hasModule[at] ? [RequestMappingModule.forRoot()] : [],
            controllers: [controller('A', handlers[at])],
          });
          apps.push(await NestFactory.create(Root, shared, { logger: false }));
        }
        apps[0].setGlobalPrefix('first');
        apps[1].setGlobalPrefix('api');
        await apps[0].init();
        await apps[1].listen(0, '127.0.0.1');
        shared.use('/legacy', (_request, response) => response.end('legacy'));
        const origin = await apps[1].getUrl();
        const bodyOrStatus = async (path, method = 'GET') => {
          const response = await fetch(origin + path, { method, headers: { connection: 'close' } });
          return response.ok ? response.text() : response.status;
        };
        const results = [
          await bodyOrStatus('/first/x/orders'),
          await bodyOrStatus('/api/orders', 'POST'),
          await bodyOrStatus('/api/one'),
          await bodyOrStatus('/legacy/%E9t%E9'),
        ];
        await apps[1].close();
        expect(results).toEqual(['list', 'create', 'one', adapter === 'express' ? 'legacy' : 400]);
      },
    );
  },
);

testIfNotFoundIsPrefixed(
  'outside the global prefix, a later app.use() comes before our 405',
  async () => {
    const prepare = (app) => app.setGlobalPrefix('api', { exclude: ['open', 'other'] });
    const { bodyOrStatus, app } = await start('express', {
      controllers: [controller('A', { a: GetMapping(['/open', '/other']) })],
      prepare,
    });
    expect(await bodyOrStatus('/open', {}, 'POST')).toBe(405);
    app.use('/legacy', (_request, response) => response.end('legacy'));
    expect([
      await bodyOrStatus('/legacy/%E9', {}, 'POST'),
      await bodyOrStatus('/other', {}, 'POST'),
    ]).toEqual(['legacy', 405]);
  },
);

testIf('getRouteConflictPolicy' in ApplicationConfig.prototype)(
  'a shadow that remains gets a warning, and one that best-match order removes gets none',
  async () => {
    const appOptions = { routeConflictPolicy: { shadow: 'error' } };
    const shadowed = controller('A', { any: Get('users{/:id}'), me: Get('users/me') });
    const wildcard = controller('B', { any: Get('b/*path'), range: Get('b/:from-:to') });
    const { logs } = await start('express', { appOptions, controllers: [shadowed, wildcard] });
    expect(logs.warn).toEqual([
      expect.stringContaining(
        'A.me: the route GET /users/me is shadowed by GET /users{/:id} of A.any',
      ),
      expect.stringContaining(
        'B.range: the route GET /b/:from-:to is shadowed by GET /b/*path of B.any',
      ),
    ]);
    const ranked = controller('A', { any: Get('users/:id'), me: Get('users/me') });
    expect(
      await (
        await start('express', { appOptions, controllers: [ranked] })
      ).bodyOrStatus('/users/me'),
    ).toBe('me');
  },
);

test('a mapped handler gets the value that app.param() has set', async () => {
  const prepare = (app) =>
    instanceOf(app).param(
      'id',
      (request, _response, next, id) => ((request.params.id = `#${id}`), next()),
    );
  const A = controller('A', {
    a: params(GetMapping('/a/{id:\\d+}')),
    b: params(GetMapping('/b/{name}.{id}')),
  });
  const { bodyOrStatus } = await start('express', { controllers: [A], prepare });
  expect([await bodyOrStatus('/a/1'), await bodyOrStatus('/b/x.2')]).toEqual([
    '{"id":"#1"}',
    '{"name":"x","id":"#2"}',
  ]);
});

describe('on Fastify, standard routes respond as without the module', () => {
  test('for a host that a proxy has forwarded', async () => {
    const A = controller('A', { a: Get('a') }, [Controller({ host: 'a.test' })]);
    const requests = [{ url: '/a', headers: { 'x-forwarded-host': 'a.test' } }];
    expect(
      await expectSameResponses(
        'fastify',
        { controllers: [A], adapterOptions: { trustProxy: true } },
        {},
        requests,
      ),
    ).toEqual([200]);
  });

  test('for a type that has no parser, beside a handler that consumes another type', async () => {
    const echo = (...decorators) => ({
      decorators,
      parameters: [Body()],
      run: (body) => ({ body }),
    });
    const standardHandlers = () => ({ a: echo(Post('a')), b: echo(Post('b')) });
    const withCondition = controller('A', {
      ...standardHandlers(),
      csv: echo(Post('a'), Consumes('text/csv')),
    });
    const requests = ['/a', '/b', '/none'].flatMap((url) =>
      ['application/xml', 'text/plain'].map((type) => ({
        url,
        method: 'POST',
        headers: { 'content-type': type },
        body: '<a/>',
      })),
    );
    const apps = [
      await start('fastify', {
        options: false,
        controllers: [controller('A', standardHandlers())],
      }),
      await start('fastify', { controllers: [withCondition] }),
    ];
    for (const request of requests) {
      const [wanted, seen] = (await Promise.all(apps.map((app) => app.send(request)))).map(
        ({ status, json, headers }) => [request, status, json.body, headers.connection],
      );
      expect(seen).toEqual(wanted);
    }
  });

  test('when a hook rewrites the URL', async () => {
    const prepare = (app) =>
      instanceOf(app).addHook('onRequest', async ({ raw }) => void (raw.url = '/users/me'));
    const A = controller('A', {
      one: params(Get('users/:id')),
      me: Get('users/me'),
      other: Get('other'),
    });
    expect(
      await expectSameResponses('fastify', { controllers: [A], prepare }, {}, [
        { url: '/users/1' },
        { url: '/other' },
      ]),
    ).toEqual([200, 200]);
  });
});

describe('on Fastify, an unmatched request that goes to a route outside the controllers', () => {
  const serve = async (decorators, configure?) => {
    const { default: rateLimit } = await import('@fastify/rate-limit');
    const prepare = async (app) => {
      await app.register(rateLimit, { max: 10 });
      instanceOf(app).get('/*', async (request) => `theirs ${request.url}`);
    };
    const adapterOptions = { rewriteUrl: ({ url }) => url.replace(/^\/old/, '') };
    return start('fastify', {
      controllers: [controller('A', { a: decorators })],
      prepare,
      adapterOptions,
      configure,
    });
  };

  test('is routed once', async () => {
    const { get } = await serve([GetMapping({ path: '/old/a', headers: 'X-Key' })]);
    expect(await get('/old/old/a')).toMatchObject({
      text: 'theirs /old/a',
      headers: { vary: 'X-Key', 'x-ratelimit-remaining': '9' },
    });
  });

  test('is rewritten once, even if only a custom condition has failed', async () => {
    const { bodyOrStatus } = await serve([GetMapping('/old/a'), MatchWhen(() => false)]);
    expect(await bodyOrStatus('/old/old/a')).toBe('theirs /old/a');
  });

  test('reaches the mapped handler after all if a middleware adds the header', async () => {
    const addKey = (request, _response, next) => ((request.headers['x-key'] = '1'), next());
    const { bodyOrStatus } = await serve(
      [GetMapping({ path: '/a', headers: 'X-Key' })],
      (consumer) => consumer.apply(addKey).forRoutes('a'),
    );
    expect(await bodyOrStatus('/a')).toBe('a');
  });
});

test('@fastify/otel names the handler that ran', async () => {
  const { FastifyOtelInstrumentation } = await import('@fastify/otel');
  const { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } =
    await import('@opentelemetry/sdk-trace-base');
  const exporter = new InMemorySpanExporter();
  const otel = new FastifyOtelInstrumentation();
  otel.setTracerProvider(
    new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  );
  const A = controller('A', {
    json: GetMapping({ path: '/a', produces: 'application/json' }),
    csv: GetMapping({ path: '/a', produces: 'text/csv' }),
  });
  const { get, close } = await start('fastify', {
    controllers: [A],
    prepare: (app) => app.register(otel.plugin()),
  });
  for (const accept of ['text/csv', 'application/json']) await get('/a', { accept });
  await close();
  const names = exporter.getFinishedSpans().map(({ name }) => name);
  expect(names.filter((name) => name.startsWith('handler'))).toEqual([
    'handler - A.csv',
    'handler - A.json',
  ]);
});
