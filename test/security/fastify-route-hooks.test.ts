// Tests that Fastify's plugins, hooks and schemas still apply to a route that has conditions.
import { expect, test } from '@jest/globals';
import { Body, ForbiddenException, Get, Param, SetMetadata } from '@nestjs/common';
import * as platform from '@nestjs/platform-fastify';
import { GetMapping, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';

const { RouteSchema } = platform;
const serve = (handlers, hooks: Record<string, Function>, options = {}) =>
  start('fastify', {
    controllers: [controller('A', handlers)],
    options,
    prepare: (app) =>
      Object.entries(hooks).forEach((entry) =>
        app
          .getHttpAdapter()
          .getInstance()
          .addHook(...entry),
      ),
  });
const deny = () => Promise.reject(new ForbiddenException());

test("an onRoute hook sees the handler's metadata", async () => {
  const onRoute = (route) => Reflect.getMetadata('auth', route.handler) && (route.onRequest = deny);
  const { bodyOrStatus } = await serve(
    { a: [Get('a'), SetMetadata('auth', true)], b: GetMapping('/b') },
    { onRoute },
  );
  expect([await bodyOrStatus('/a'), await bodyOrStatus('/b')]).toEqual([403, 'b']);
});

test.each(['preParsing', 'preSerialization', 'onSend'])(
  "a handler gets its own route's %s hook, although another looks the same",
  async (name) => {
    const hookFor = (isStrict) => async (_request, _reply, payload) =>
      isStrict && !String(payload).includes('403') ? deny() : payload;
    const onRoute = (route) =>
      (route[name] = [route[name] ?? [], hookFor(route.url === '/u/:id')].flat());
    const handlers = {
      me: [GetMapping('/u/me'), MatchWhen(() => false)],
      one: { decorators: [GetMapping('/u/{id}')], run: () => ({ secret: 1 }) },
    };
    const { get } = await serve(handlers, { onRoute });
    expect((await get('/u/me')).status).toBe(403);
  },
);

test('a URL variant gets the config of its canonical route, and its wrapper once', async () => {
  const calls: string[] = [];
  const onRoute = (route) => {
    const { handler } = route;
    route.config = { ...route.config, label: route.url };
    route.handler = (request, reply) => (
      calls.push(request.routeOptions.config.label),
      handler(request, reply)
    );
  };
  const { bodyOrStatus } = await serve(
    { a: GetMapping('/a') },
    { onRoute },
    { pathMatching: { trailingSlash: true } },
  );
  expect([await bodyOrStatus('/a/'), calls]).toEqual(['a', ['/a']]);
});

test('a hook that reads the params does not stop a later hook from changing the chosen handler', async () => {
  const handlers = {
    own: {
      decorators: [GetMapping('/u/{name}'), MatchWhen(({ native }: any) => !!native.user)],
      parameters: [Param('name')],
      run: (name) => name,
    },
    other: GetMapping('/u/{id}'),
  };
  const { bodyOrStatus } = await serve(handlers, {
    onRequest: async (request) => void JSON.stringify(request.params),
    preHandler: async (request) => void (request.user = 'ann'),
  });
  expect(await bodyOrStatus('/u/x')).toBe('x');
});

testIf(RouteSchema)(
  'a preHandler hook gets no body that has failed the schema, and a 406 still comes first',
  async () => {
    const seen: unknown[] = [];
    const schema = RouteSchema({ body: { type: 'object', required: ['name'] } });
    const a = {
      decorators: [PostMapping({ path: '/a', produces: 'text/csv' }), schema],
      parameters: [Body()],
    };
    const { post } = await serve({ a }, { preHandler: async ({ body }) => void seen.push(body) });
    const statusFor = async (body, accept) =>
      (await post('/a', 'application/json', body, { accept })).status;
    expect([
      await statusFor('{}', '*/*'),
      await statusFor('{}', 'a/b'),
      await statusFor('{"name":1}', '*/*'),
    ]).toEqual([400, 406, 201]);
    expect(seen).toEqual([{ name: 1 }]);
  },
);
