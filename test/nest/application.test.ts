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
import { ADAPTERS, createAdapter, refusal, start, testIf } from '../support/app.js';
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
    const { answer } = await start(adapter, { controllers: [A], prepare });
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
    expect(await Promise.all(urls.map((url) => answer(url, CSV)))).toEqual([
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
    expect([await answer('/api/r/1', {}, 'POST'), await answer('/health', {}, 'POST')]).toEqual([
      405, 405,
    ]);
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
    const { answer } = await start(adapter, { imports: [One, Two, routes] });
    expect([
      await answer('/one/1'),
      await answer('/one/x/1'),
      await answer('/one/s/two/2'),
      await answer('/1'),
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
      const { answer, logs } = await start(adapter, { controllers: [Neutral, A], prepare });
      const answers = await Promise.all(
        ['1', '2', '3', undefined].map((version) => answer(...(requestFor(version) as [string]))),
      );
      expect(answers).toEqual(['v1 csv', 'v2 csv', 'v2 csv', 'neutral csv']);
      expect(logs.warn).toEqual([]);
    });

    test("treats standard routes as Nest does without the module", async () => {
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
        expect([version, await after.answer(...request)]).toEqual([
          version,
          await before.answer(...request),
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
    const { answer } = await start(adapter, {
      controllers: [controller('Any', { any: GetMapping('/a') }), Tenants],
    });
    const [inside, outside] = [
      { host: 'acme.example.test:80', accept: 'text/html' },
      { host: 'other.test', accept: 'text/html' },
    ];
    expect([await answer('/a', inside), await answer('/a', outside)]).toEqual(['acme', 'any']);
    expect([
      await answer('/only', inside),
      await answer('/only', inside, 'PUT'),
      await answer('/only', outside),
      await answer('/only', outside, 'PUT'),
    ]).toEqual([406, 405, 404, 404]);
  });

  test("CORS responds to preflights, and its headers are sent when no handler matches", async () => {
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
    'routeConflictPolicy holds for true duplicates only',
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
      const { answer } = await start(adapter, { controllers: [Fine], appOptions: policy('error') });
      expect([await answer('/r/1', CSV), await answer('/p/1', CSV), await answer('/p/me')]).toEqual(
        ['csv', 'b', 'me'],
      );
      const Twice = controller('Twice', { a: Get('same'), b: Get('same') });
      for (const options of [{}, { leaveToNest: () => true }]) {
        expect(
          await refusal(adapter, { controllers: [Twice], options, appOptions: policy('error') }),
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
          expect([await app.answer('/same'), app.logs.warn.length]).toEqual(['a', warnings]);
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
    const { answer } = await start(adapter, {
      controllers: [controller('A', { post: PostMapping('/a'), remove: DeleteMapping('/a') })],
      prepare,
    });
    expect(await answer('/a', { 'x-method': 'DELETE' }, 'POST')).toBe(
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
      const { answer } = await start(adapter, { controllers: [A], prepare });
      expect([await answer('/api/r/title'), await answer('/api/r/title', CSV)]).toEqual([
        '/api/r/title',
        '/api/r/:id',
      ]);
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
    const { get, answer } = await start(adapter, {
      controllers: [A, controller('B', { rest: GetMapping('/**') })],
      options,
      prepare,
    });
    expect(Object.keys((await get('/docs-json')).json.paths)).toContain('/p/r/{id}');
    expect(await answer('/docs')).toContain('swagger-ui');
    expect(await answer('/docs/swagger-ui.css')).toContain('.swagger-ui');
    expect(await answer('/other')).toBe('rest');
  });

  test("serve-static gets the requests that no mapping matches", async () => {
    // Under a testing module, serve-static picks its loader before there is an adapter.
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
    const answer = async (url, accept = '*/*') => {
      const response = await fetch(origin + url, { headers: { accept, connection: 'close' } });
      return response.ok ? (await response.text()).trim() : response.status;
    };
    const answers = [
      await answer('/r/1', 'text/csv'),
      await answer('/r/1', 'image/png'),
      await answer('/a/b.pdf'),
      await answer('/file.txt'),
      await answer('/r/x'),
      await answer('/form'),
    ];
    await app.close();
    expect(answers).toEqual([
      'csv',
      406,
      'pdf',
      'A static file',
      '<p>The single-page app</p>',
      '<p>The single-page app</p>',
    ]);
  });
});
