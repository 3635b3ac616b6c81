import { describe, expect, test } from '@jest/globals';
import { Next, Post, Req } from '@nestjs/common';
import { GetMapping, MatchBody, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const routePathOf = (request) => request.routeOptions?.url ?? request.route.path;
const showsPath = (...decorators) => ({ decorators, parameters: [Req()], run: routePathOf });
const options = { pathMatching: { rules: 'ant', suffixes: ['json'], trailingSlash: true } };
const URLS = ['/admin/keys', '/admin/keys/', '/admin/keys.json'];

describe.each(ADAPTERS)("the route path that guards see on %s is the handler's", (adapter) => {
  test('also for a URL variant, and for a repeated request', async () => {
    const controllers = [controller('A', { keys: showsPath(GetMapping('/admin/keys')) })];
    const { bodyOrStatus } = await start(adapter, { options, controllers });
    for (const url of [...URLS, ...URLS])
      expect([url, await bodyOrStatus(url)]).toEqual([url, URLS[0]]);
  });

  test('also with text around a variable', async () => {
    const handlers = {
      csv: showsPath(GetMapping('/r/{id}.csv')),
      one: showsPath(GetMapping('/r/{id}')),
    };
    const { bodyOrStatus } = await start(adapter, { controllers: [controller('A', handlers)] });
    expect([await bodyOrStatus('/r/7.csv'), await bodyOrStatus('/r/7')]).toEqual([
      '/r/:id.csv',
      '/r/:id',
    ]);
  });

  test.each([
    ['fails a predicate', { decorators: [PostMapping('/u/public'), MatchWhen(() => false)] }],
    ['fails on the body', { decorators: [PostMapping('/u/public'), MatchBody({ type: 'ping' })] }],
    [
      'calls next()',
      { decorators: [PostMapping('/u/public')], parameters: [Next()], run: (next) => void next() },
    ],
  ])('also if a handler on a more specific path %s', async (_name, open) => {
    const controllers = [controller('A', { open, byId: showsPath(Post('/u/:id')) })];
    const { post } = await start(adapter, { controllers });
    expect((await post('/u/public', 'application/json', '{}')).text).toBe('/u/:id');
  });
});

test("Fastify's hooks see the canonical path for a URL variant", async () => {
  const { bodyOrStatus } = await start('fastify', {
    options,
    controllers: [controller('A', { keys: GetMapping('/admin/keys') })],
    prepare: (app) =>
      app
        .getHttpAdapter()
        .getInstance()
        .addHook('onRequest', async ({ routeOptions }, reply) => {
          if (routeOptions.url === '/admin/keys') await reply.code(403).send();
        }),
  });
  for (const method of ['GET', 'HEAD']) {
    expect(await Promise.all(URLS.map((url) => bodyOrStatus(url, {}, method)))).toEqual([
      403, 403, 403,
    ]);
  }
});

test('start-up warns if a Fastify plugin sees one route for two paths', async () => {
  const { logs } = await start('fastify', {
    controllers: [controller('A', { csv: GetMapping('/r/{id}.csv'), one: GetMapping('/r/{id}') })],
    prepare: (app) =>
      app
        .getHttpAdapter()
        .getInstance()
        .addHook('onRoute', () => undefined),
  });
  expect(logs.warn).toEqual([expect.stringContaining('A.csv: Fastify plugins see one route')]);
});
