import { describe, expect, test } from '@jest/globals';
import {
  Controller,
  Get,
  HostParam,
  Module,
  Param,
  Req,
  RequestMethod,
  Version,
  VERSION_NEUTRAL,
  VersioningType,
} from '@nestjs/common';
import { AbstractHttpAdapter, ApplicationConfig, NestFactory, RouterModule } from '@nestjs/core';
import { ServeStaticModule } from '@nestjs/serve-static';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  Controllers,
  DeleteMapping,
  GetMapping,
  PostMapping,
  Produces,
  RequestMappingModule,
} from 'nestjs-request-mapping';
import { ADAPTERS, createAdapter, startUpError, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';
import { fixture } from '../support/views.js';

const twoTypes = (path, prefix = '', ...decorators) => ({
  [`${prefix}json`]: [GetMapping({ path, produces: 'application/json' }), ...decorators],
  [`${prefix}csv`]: [GetMapping({ path, produces: 'text/csv' }), ...decorators],
});
const CSV = { accept: 'text/csv' };

describe.each(ADAPTERS)("Nest's application features on %s", (adapter) => {
  test('setGlobalPrefix, with exclusions', async () => {
    const A = controller('A', {
      ...twoTypes(['/r/{id:\\d+}', '/health', '/api/r']),
      root: GetMapping(),
      rest: GetMapping('/w/**'),
    });
    const prepare = (app) =>
      app.setGlobalPrefix('api', { exclude: [{ path: 'health', method: RequestMethod.GET }] });
    const { bodyOrStatus } = await start(adapter, { controllers: [A], prepare });
    const urls = [
      '/api/r/1',
      '/health',
      '/api/api/r',
      '/api',
      '/api/',
      '/api/w',
      '/api/w/a',
      '/r/1',
      '/api/health',
      '/api/r',
      '/',
    ];
    expect(await Promise.all(urls.map((url) => bodyOrStatus(url, CSV)))).toEqual([
      'csv',
      'csv',
      'csv',
      'root',
      'root',
      'rest',
      'rest',
      404,
      404,
      404,
      404,
    ]);
    expect([
      await bodyOrStatus('/api/r/1', {}, 'POST'),
      await bodyOrStatus('/health', {}, 'POST'),
    ]).toEqual([405, 405]);
  });

  test('RouterModule, with parameters and one controller in two modules', async () => {
    const A = controller('A', {
      a: {
        decorators: [GetMapping(['/{id}', '/x/{id}'])],
        parameters: [Param()],
        run: (all) => JSON.stringify(all),
      },
    });
    @Module({ controllers: [A] })
    class One {}
    @Module({ controllers: [A] })
    class Two {}
    const routes = RouterModule.register([
      { path: 'one', module: One, children: [{ path: ':shop/two', module: Two }] },
    ]);
    const { bodyOrStatus } = await start(adapter, { imports: [One, Two, routes] });
    expect([
      await bodyOrStatus('/one/1'),
      await bodyOrStatus('/one/x/1'),
      await bodyOrStatus('/one/s/two/2'),
      await bodyOrStatus('/1'),
    ]).toEqual(['{"id":"1"}', '{"id":"1"}', '{"shop":"s","id":"2"}', 404]);
  });

  describe.each([
    ['URI', { type: VersioningType.URI }, (version) => [version ? `/v${version}/r` : '/r', CSV]],
    [
      'header',
      { type: VersioningType.HEADER, header: 'X-V' },
      (version) => ['/r', { ...CSV, ...(version && { 'x-v': version }) }],
    ],
    [
      'media type',
      { type: VersioningType.MEDIA_TYPE, key: 'v=' },
      (version) => ['/r', version ? { accept: `text/csv;v=${version}` } : CSV],
    ],
    [
      'custom',
      { type: VersioningType.CUSTOM, extractor: ({ headers }) => headers['x-v']?.split(',') ?? [] },
      (version) => ['/r', { ...CSV, ...(version && { 'x-v': version }) }],
    ],
  ])('%s versioning', (_name, versioning, requestFor) => {
    const prepare = (app) => app.enableVersioning(versioning);

    test('chooses among mapped handlers', async () => {
      const Neutral = controller('Neutral', twoTypes('/r', 'neutral '), [
        Controller({ version: VERSION_NEUTRAL }),
      ]);
      const A = controller(
        'A',
        { ...twoTypes('/r', 'v1 '), ...twoTypes('/r', 'v2 ', Version(['2', '3'])) },
        [Controller({ version: '1' })],
      );
      const { bodyOrStatus, logs } = await start(adapter, { controllers: [Neutral, A], prepare });
      const results = await Promise.all(
        ['1', '2', '3', undefined].map((version) =>
          bodyOrStatus(...(requestFor(version) as [string])),
        ),
      );
      expect(results).toEqual(['v1 csv', 'v2 csv', 'v2 csv', 'neutral csv']);
      expect(logs.warn).toEqual([]);
    });

    test('treats standard routes as Nest does without the module', async () => {
      const controllers = [
        controller('A', {
          one: [Get('r'), Version('1')],
          neutral: [Get('r'), Version(VERSION_NEUTRAL)],
          two: [Get('r'), Version(['2', '3'])],
        }),
      ];
      const [before, after] = [
        await start(adapter, { controllers, prepare, options: false }),
        await start(adapter, { controllers, prepare }),
      ];
      for (const version of ['1', '2', '3', '9', '2,1', undefined]) {
        const request = requestFor(version) as [string];
        expect([version, await after.bodyOrStatus(...request)]).toEqual([
          version,
          await before.bodyOrStatus(...request),
        ]);
      }
    });
  });

  test('@Controller({ host })', async () => {
    const tenant = {
      decorators: [GetMapping('/a')],
      parameters: [HostParam('tenant')],
      run: (name) => name,
    };
    const Tenants = controller(
      'Tenants',
      { tenant, only: GetMapping({ path: '/only', produces: 'text/csv' }) },
      [Controller({ host: ':tenant.example.test' })],
    );
    const { bodyOrStatus } = await start(adapter, {
      controllers: [controller('Any', { any: GetMapping('/a') }), Tenants],
    });
    const [inside, outside] = [
      { host: 'acme.example.test:80', accept: 'text/html' },
      { host: 'other.test', accept: 'text/html' },
    ];
    expect([await bodyOrStatus('/a', inside), await bodyOrStatus('/a', outside)]).toEqual([
      'acme',
      'any',
    ]);
    expect([
      await bodyOrStatus('/only', inside),
      await bodyOrStatus('/only', inside, 'PUT'),
      await bodyOrStatus('/only', outside),
      await bodyOrStatus('/only', outside, 'PUT'),
    ]).toEqual([406, 405, 404, 404]);
  });

  test('CORS responds to preflights, and its headers are sent when no handler matches', async () => {
    const A = controller('A', {
      a: PostMapping({ path: '/a', consumes: 'text/csv', headers: 'X-Key' }),
      rest: GetMapping('/**'),
    });
    const { send, post } = await start(adapter, {
      controllers: [A],
      prepare: (app) => app.enableCors(),
    });
    const headers = { origin: 'http://a.test', 'access-control-request-method': 'POST' };
    expect(await send({ method: 'OPTIONS', url: '/a', headers })).toMatchObject({
      status: 204,
      headers: { 'access-control-allow-origin': '*' },
    });
    expect(await post('/a', 'text/html', 'a', headers)).toMatchObject({
      status: 415,
      headers: { 'access-control-allow-origin': '*' },
    });
  });

  testIf('getRouteConflictPolicy' in ApplicationConfig.prototype)(
    'routeConflictPolicy applies only to true duplicates',
    async () => {
      const policy = (duplicate) => ({
        routeConflictPolicy: { duplicate, shadow: 'error' },
        routeResolutionStrategy: 'specificity',
      });
      const Fine = controller('Fine', {
        ...twoTypes('/r/{id}'),
        a: Get('p/:id'),
        b: [Get('p/:id'), Produces('text/csv')],
        me: Get('p/me'),
      });
      const { bodyOrStatus } = await start(adapter, {
        controllers: [Fine],
        appOptions: policy('error'),
      });
      expect([
        await bodyOrStatus('/r/1', CSV),
        await bodyOrStatus('/p/1', CSV),
        await bodyOrStatus('/p/me'),
      ]).toEqual(['csv', 'b', 'me']);
      const Twice = controller('Twice', { a: Get('same'), b: Get('same') });
      for (const options of [{}, { leaveToNest: () => true }]) {
        expect(
          await startUpError(adapter, {
            controllers: [Twice],
            options,
            appOptions: policy('error'),
          }),
        ).toContain('Twice.b: this handler duplicates Twice.a');
        for (const [level, warnings] of [
          ['warn', 1],
          ['off', 0],
        ]) {
          const app = await start(adapter, {
            controllers: [Twice],
            options,
            appOptions: policy(level),
          });
          expect([await app.bodyOrStatus('/same'), app.logs.warn.length]).toEqual(['a', warnings]);
        }
      }
    },
  );

  test('a method-override middleware works where the adapter routes after middleware', async () => {
    const prepare = (app) =>
      app.use(
        (request, _response, next) => (
          (request.method = request.headers['x-method'] ?? request.method),
          next()
        ),
      );
    const { bodyOrStatus } = await start(adapter, {
      controllers: [controller('A', { post: PostMapping('/a'), remove: DeleteMapping('/a') })],
      prepare,
    });
    expect(await bodyOrStatus('/a', { 'x-method': 'DELETE' }, 'POST')).toBe(
      adapter === 'fastify' ? 'post' : 'remove',
    );
  });

  testIf('setOnRouteTriggered' in AbstractHttpAdapter.prototype)(
    "metrics get the winner's route template, and setOnRouteTriggered fires",
    async () => {
      const route = (mapping) => ({
        decorators: [GetMapping(mapping)],
        parameters: [Req()],
        run: (request) => request.route?.path ?? request.routeOptions.url,
      });
      const A = controller('A', {
        title: route({ path: '/r/title', produces: 'text/plain' }),
        one: route('/r/{id:\\w+}'),
      });
      const triggered = [];
      const prepare = (app) =>
        app
          .setGlobalPrefix('api')
          .getHttpAdapter()
          .setOnRouteTriggered((...args) => triggered.push(args));
      const { bodyOrStatus } = await start(adapter, { controllers: [A], prepare });
      expect([await bodyOrStatus('/api/r/title'), await bodyOrStatus('/api/r/title', CSV)]).toEqual(
        ['/api/r/title', '/api/r/:id'],
      );
      expect(triggered).toEqual([
        [RequestMethod.GET, '/api/r/title'],
        [RequestMethod.GET, '/api/r/:id'],
      ]);
    },
  );

  test("Swagger UI works beside a /** mapping, and Nest's own document has the prefixes", async () => {
    const A = controller('A', { one: GetMapping('/${where}/{id:\\d+}') });
    const options = {
      placeholders: { where: 'r' },
      pathPrefixes: [{ prefix: '/p', when: Controllers.of(A) }],
    };
    const prepare = (app) =>
      SwaggerModule.setup(
        'docs',
        app,
        SwaggerModule.createDocument(app, new DocumentBuilder().build()),
      );
    const { get, bodyOrStatus } = await start(adapter, {
      controllers: [A, controller('B', { rest: GetMapping('/**') })],
      options,
      prepare,
    });
    expect(Object.keys((await get('/docs-json')).json.paths)).toContain('/p/r/{id}');
    expect(await bodyOrStatus('/docs')).toContain('swagger-ui');
    expect(await bodyOrStatus('/docs/swagger-ui.css')).toContain('.swagger-ui');
    expect(await bodyOrStatus('/other')).toBe('rest');
  });

  test('serve-static gets the requests that no mapping matches', async () => {
    // Use NestFactory here. In a testing module, serve-static looks for the HTTP adapter before the
    // adapter exists.
    @Module({
      imports: [
        RequestMappingModule.forRoot(),
        ServeStaticModule.forRoot({
          rootPath: fixture('public'),
          serveStaticOptions: { fallthrough: true },
        }),
      ],
      controllers: [
        controller('A', {
          ...twoTypes('/r/{id:\\d+}'),
          pdf: GetMapping('/**/*.pdf'),
          post: PostMapping('/form'),
        }),
      ],
    })
    class Root {}
    const app = await NestFactory.create(Root, await createAdapter(adapter), { logger: false });
    await app.listen(0, '127.0.0.1');
    const origin = await app.getUrl();
    const bodyOrStatus = async (url, accept = '*/*') => {
      const response = await fetch(origin + url, { headers: { accept, connection: 'close' } });
      return response.ok ? (await response.text()).trim() : response.status;
    };
    const results = [
      await bodyOrStatus('/r/1', 'text/csv'),
      await bodyOrStatus('/r/1', 'image/png'),
      await bodyOrStatus('/a/b.pdf'),
      await bodyOrStatus('/file.txt'),
      await bodyOrStatus('/r/x'),
      await bodyOrStatus('/form'),
    ];
    await app.close();
    expect(results).toEqual([
      'csv',
      406,
      'pdf',
      'A static file',
      '<p>The single-page app</p>',
      '<p>The single-page app</p>',
    ]);
  });
});
