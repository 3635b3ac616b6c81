import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Next, Param } from '@nestjs/common';
import * as fastifyPlatform from '@nestjs/platform-fastify';
import { GetMapping, MatchBody, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';
import { LENIENT } from '../support/security.js';

const { RouteSchema } = fastifyPlatform;
const instanceOf = (app) => app.getHttpAdapter().getInstance();
const echo = (...decorators) => ({
  decorators,
  parameters: [Param()],
  run: (params) => ({ ...params }),
});
const docs = (handlers) => controller('Docs', handlers, [Controller('docs')]);

describe.each(ADAPTERS)('the params that middleware and hooks see on %s', (adapter) => {
  /** Starts an app that records the params in controller middleware, or in a hook on Fastify. */
  async function serve(handlers, options = {}, before = (_request, _response, next) => next()) {
    const seen: object[] = [];
    const record = (request, _response, next) => (seen.push({ ...request.params }), next());
    const Docs = docs(handlers);
    const app = await start(adapter, {
      options,
      controllers: [Docs],
      ...(adapter === 'fastify'
        ? {
            prepare: (nest) => instanceOf(nest).addHook('preHandler', record),
            configure: (consumer) => consumer.apply(before).forRoutes(Docs),
          }
        : { configure: (consumer) => consumer.apply(record, before).forRoutes(Docs) }),
    });
    const visit = async (url) => ({ got: (await app.get(url)).json, seen: seen.splice(0) });
    return { ...app, visit };
  }
  const both = (params) => ({ got: params, seen: [params] });

  test.each([
    [['/{id:\\d+}', '/{name}'], {}, '/docs/payroll', { name: 'payroll' }],
    [['/{id:\\d+}', '/{name}'], {}, '/docs/7', { id: '7' }],
    [['/{name}.{ext}'], {}, '/docs/payroll.pdf', { name: 'payroll', ext: 'pdf' }],
    [['/{name}'], LENIENT, '/docs/payroll.json', { name: 'payroll' }],
    [['/{name}'], LENIENT, '/docs/payroll;a=1', { name: 'payroll' }],
    [['/{*path}'], {}, '/docs/a/b', { path: '/a/b' }],
  ])("equal the handler's params for %j with %j at %s", async (paths, options, url, params) => {
    const handlers = Object.fromEntries(
      paths.map((path, at) => [`h${at}`, echo(GetMapping(path))]),
    );
    expect(await (await serve(handlers, options)).visit(url)).toEqual(both(params));
  });

  test("equal the handler's params if a predicate chooses the handler", async () => {
    const { visit } = await serve({
      open: echo(
        GetMapping('/open'),
        MatchWhen((request) => request.param('a') === '1'),
      ),
      one: echo(GetMapping('/{id}')),
    });
    expect([await visit('/docs/open?a=1'), await visit('/docs/open')]).toEqual([
      both({}),
      both({ id: 'open' }),
    ]);
  });

  test("equal the handler's params if a later middleware, or next(), changes the handler", async () => {
    const addHeader = (request, _response, next) => ((request.headers['x-a'] = '1'), next());
    const { visit } = await serve(
      {
        tagged: echo(GetMapping({ path: '/a/{tag}', headers: 'X-A' })),
        other: echo(GetMapping('/a/{name}')),
        gate: {
          decorators: [GetMapping('/b/gate')],
          parameters: [Next()],
          run: (next) => void next(),
        },
        behind: echo(GetMapping('/b/{id}')),
      },
      {},
      addHeader,
    );
    for (const [url, params] of [
      ['/docs/a/x', { tag: 'x' }],
      ['/docs/b/gate', { id: 'gate' }],
    ] as const) {
      const { got, seen } = await visit(url);
      expect([got, seen.at(-1)]).toEqual([params, params]);
    }
  });
});

describe.each(ADAPTERS.filter((name) => name !== 'fastify'))('on %s', (adapter) => {
  const check = (_request, _response, next) => next();
  const warningsOf = async (path, options, mount) =>
    (await start(adapter, { options, controllers: [docs({ one: GetMapping(path) })], ...mount }))
      .logs.warn;
  const bound = (path) => ({ configure: (consumer) => consumer.apply(check).forRoutes(path) });

  test.each([
    ['/{name}', LENIENT, bound('docs/:name')],
    ['/{name}', { pathMatching: { matrixVariables: true } }, bound('docs/:doc')],
    ['/{name}.{ext}', {}, bound('docs/:name')],
    ['/{name}', LENIENT, { prepare: (app) => app.use('/docs/:name', check) }],
  ])(
    'middleware that is bound by path gets a warning if it sees other params than %s',
    async (path, options, mount) => {
      expect(await warningsOf(path, options, mount)).toEqual([
        expect.stringMatching(/^Docs.one: for GET .*, check sees the param \w+ as/),
      ]);
    },
  );

  test.each([
    ['/{name}', {}, 'docs/:name'],
    ['/{name}.{ext}', {}, 'docs/:file'],
    ['/{name}', LENIENT, '{*path}'],
  ])('there is no warning for %s with %j under %s', async (path, options, route) => {
    expect(await warningsOf(path, options, bound(route))).toEqual([]);
  });
});

test('on Express, app.param() callbacks run once beside controller middleware', async () => {
  let calls = 0;
  const seen: string[] = [];
  const Docs = docs({ mapped: echo(GetMapping('/m/{id}')), standard: echo(Get('s/:id')) });
  const { get } = await start('express', {
    controllers: [Docs],
    prepare: (app) =>
      instanceOf(app).param('id', (request, _response, next, id) => {
        request.params.id = `${id}#${++calls}`;
        next();
      }),
    configure: (consumer) =>
      consumer
        .apply((request, _response, next) => (seen.push(request.params.id), next()))
        .forRoutes(Docs),
  });
  expect([(await get('/docs/m/a')).json.id, (await get('/docs/s/b')).json.id]).toEqual([
    'a#1',
    'b#2',
  ]);
  expect(seen).toEqual(['a#1', 'b#2']);
});

describe('on Fastify', () => {
  const schema = (properties) => RouteSchema({ params: { type: 'object', properties } });

  testIf(RouteSchema)("a params schema checks and converts the handler's params", async () => {
    const Docs = docs({
      file: echo(
        GetMapping('/{page}.{ext}'),
        schema({ page: { type: 'integer' }, ext: { enum: ['pdf'] } }),
      ),
      team: echo(GetMapping('/team/{team-id}'), schema({ segment_3: { enum: ['a'] } })),
    });
    const { bodyOrStatus } = await start('fastify', { controllers: [Docs] });
    expect(
      await Promise.all(
        ['1.pdf', '1.exe', 'team/a', 'team/b'].map((path) => bodyOrStatus(`/docs/${path}`)),
      ),
    ).toEqual(['{"page":1,"ext":"pdf"}', 400, '{"team-id":"a"}', 400]);
  });

  test('an onRequest hook sees the params of each handler that the body may choose', async () => {
    const seen: object[] = [];
    const Docs = docs({
      event: echo(PostMapping('/{id}'), MatchBody({ type: 'a' })),
      other: echo(PostMapping('/{name}')),
    });
    const prepare = (app) =>
      instanceOf(app).addHook('onRequest', async ({ params }) => void seen.push(params));
    const { post } = await start('fastify', { controllers: [Docs], prepare });
    expect((await post('/docs/x', 'application/json', '{"type":"a"}')).json).toEqual({ id: 'x' });
    expect(seen).toEqual([{ id: 'x', name: 'x' }]);
  });
});
