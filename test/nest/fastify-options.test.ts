import { expect, test } from '@jest/globals';
import { Body, Get, Param, Req } from '@nestjs/common';
import * as platform from '@nestjs/platform-fastify';
import { GetMapping, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';

const { RouteConfig, RouteConstraints, RouteSchema } = platform;
const serve = (handlers, setup = {}) =>
  start('fastify', { controllers: [controller('A', handlers)], ...setup });
const schemaRequiring = (field) => RouteSchema({ body: { type: 'object', required: [field] } });
const echo = (...decorators) => ({
  decorators,
  parameters: [Body()],
  run: (body) => JSON.stringify(body),
});

testIf(RouteSchema)('handlers on one path each keep their own schema', async () => {
  const { post } = await serve({
    json: echo(PostMapping({ path: '/a', consumes: 'application/json' }), schemaRequiring('a')),
    vendor: echo(
      PostMapping({ path: '/a', consumes: 'application/v2+json' }),
      schemaRequiring('b'),
    ),
    csv: echo(PostMapping({ path: '/a', consumes: 'text/csv' })),
  });
  const cases = [
    ['application/json', '{"a":1}', 201],
    ['application/json', '{"b":1}', 400],
    ['application/v2+json', '{"b":1}', 201],
    ['application/v2+json', '{"a":1}', 400],
    ['text/csv', 'x', 201],
    ['text/html', 'x', 415],
  ] as const;
  for (const [type, body, status] of cases)
    expect([type, body, (await post('/a', type, body)).status]).toEqual([type, body, status]);
});

testIf(RouteSchema)('a schema coerces variables and serialises the response', async () => {
  const schema = RouteSchema({
    params: { type: 'object', properties: { id: { type: 'integer' } } },
    response: { 200: { type: 'object', properties: { id: {} } } },
  });
  const { bodyOrStatus } = await serve({
    a: {
      decorators: [GetMapping({ path: '/a/{id:\\d+}', produces: 'application/json' }), schema],
      parameters: [Param('id')],
      run: (id) => ({ id, secret: 1 }),
    },
  });
  expect(await bodyOrStatus('/a/7')).toBe('{"id":7}');
});

const guardByConfig = (app) =>
  app
    .getHttpAdapter()
    .getInstance()
    .addHook('onRequest', async (request, reply) => {
      if (request.routeOptions.config.private) await reply.code(401).send();
    });

test("hooks see the winner's config, also when Fastify alone would pick another route", async () => {
  const { bodyOrStatus } = await serve(
    {
      title: GetMapping({ path: '/r/title', produces: 'text/plain' }),
      one: [GetMapping('/r/{id}'), RouteConfig({ private: true })],
      open: Get('p/:page'),
      longer: [Get(':section/settings'), RouteConfig({ private: true })],
    },
    { prepare: guardByConfig },
  );
  expect([
    await bodyOrStatus('/r/title'),
    await bodyOrStatus('/r/title', { accept: 'text/csv' }),
    await bodyOrStatus('/p/a'),
    await bodyOrStatus('/p/settings'),
  ]).toEqual(['title', 401, 'open', 401]);
});

test('a handler that only wins after middleware is not served without its config', async () => {
  const prepare = (app) => (
    guardByConfig(app),
    app.use((request, _response, next) => ((request.late = true), next()))
  );
  const late = [
    GetMapping('/a'),
    MatchWhen(({ native }) => !!native.raw?.late),
    RouteConfig({ private: true }),
  ];
  const { bodyOrStatus, logs } = await serve({ open: GetMapping('/a'), late }, { prepare });
  expect(await bodyOrStatus('/a')).toBe(500);
  expect(logs.error[0]).toContain(
    'A.late was chosen after Fastify had applied the options of another route',
  );
});

test('@RouteConstraints applies to mapped handlers and standard routes', async () => {
  const config = (...decorators) => ({
    decorators,
    parameters: [Req()],
    run: ({ routeOptions }) => routeOptions.config.name,
  });
  const on = (host, name) => [RouteConstraints({ host }), RouteConfig({ name })];
  const { bodyOrStatus } = await serve({
    a: config(GetMapping('/x'), ...on('a.test', 'a')),
    b: config(Get('x'), ...on('b.test', 'b')),
    any: config(GetMapping('/x'), RouteConfig({ name: 'any' })),
    only: config(GetMapping('/y/1'), ...on('a.test', 'only')),
    wider: config(GetMapping('/y/{id}'), RouteConfig({ name: 'wider' })),
  });
  const at = (url, host) => bodyOrStatus(url, { host });
  expect([
    await at('/x', 'a.test'),
    await at('/x', 'b.test'),
    await at('/x', 'c.test'),
    await at('/y/1', 'a.test'),
    await at('/y/1', 'c.test'),
  ]).toEqual(['a', 'b', 'any', 'only', 'wider']);
});

test("the app's catch-all parser is left alone", async () => {
  const prepare = (app) =>
    app
      .getHttpAdapter()
      .getInstance()
      .addContentTypeParser('*', (_request, _payload, done) => done(null, 'theirs'));
  const { post } = await serve(
    { a: echo(PostMapping({ path: '/a', consumes: 'text/csv' })) },
    { prepare },
  );
  expect((await post('/a', 'text/csv', 'x')).text).toBe('"theirs"');
});

test('an empty parameter does not bypass the config of a wider route', async () => {
  const closed = RouteConfig({ private: true });
  const handlers = {
    one: GetMapping(['/m/{x}/b']),
    rest: [GetMapping('/m/**'), closed],
    standard: Get('p/:x/b'),
    wider: Get('p/*'),
  };
  const { bodyOrStatus, app } = await serve(handlers, { prepare: guardByConfig });
  const asInNest = 'requireNonEmptyParams' in app.getHttpAdapter() ? 404 : 'standard';
  expect([
    await bodyOrStatus('/m/a/c'),
    await bodyOrStatus('/m//b'),
    await bodyOrStatus('/p//b'),
  ]).toEqual([401, 404, asInNest]);
});
