import rateLimit from '@fastify/rate-limit';
import { describe, expect, test } from '@jest/globals';
import { HttpException } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { GetMapping, MatchBody, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { AUTHORIZED, secret } from '../support/security.js';

const onRoute = (change) => (app) => app.getHttpAdapter().getInstance().addHook('onRoute', change);
const requireKey = async (request, reply) => {
  if (!request.headers.authorization) await reply.code(401).send();
};
const users = () =>
  controller('U', {
    open: [GetMapping('/u/public'), MatchWhen((request) => !!request.header('x-a'))],
    one: secret(GetMapping('/u/{id}')),
    event: [PostMapping('/u/public'), MatchBody({ type: 'a' })],
    update: secret(PostMapping('/u/{id}')),
  });

describe('what a Fastify plugin adds to a route', () => {
  test.each([
    ['an onRequest hook', (route) => (route.onRequest = requireKey)],
    ['a preHandler hook', (route) => (route.preHandler = [requireKey])],
    [
      'a wrapper',
      (route) => {
        const { handler } = route;
        route.handler = (request, reply) =>
          request.headers.authorization ? handler(request, reply) : void reply.code(401).send();
      },
    ],
  ])('%s runs when the request came through another route', async (_name, protect) => {
    const prepare = onRoute((route) => route.url === '/u/:id' && protect(route));
    const { bodyOrStatus, post } = await start('fastify', { controllers: [users()], prepare });
    expect([
      await bodyOrStatus('/u/public', { 'x-a': '1' }),
      await bodyOrStatus('/u/public'),
      await bodyOrStatus('/u/public', AUTHORIZED),
      (await post('/u/public', 'application/json', '{}')).status,
      (await post('/u/public', 'application/json', '{}', AUTHORIZED)).text,
    ]).toEqual(['open', 401, 'secret', 401, 'secret']);
  });

  test("a handler does not run under another route's added config", async () => {
    const prepare = (app) =>
      onRoute((route) => route.url === '/u/public' && (route.config = { isPublic: true }))(
        app,
      ).addHook(
        'onRequest',
        async (request, reply) =>
          request.routeOptions.config.isPublic || requireKey(request, reply),
      );
    const { bodyOrStatus, post, logs } = await start('fastify', {
      controllers: [users()],
      prepare,
    });
    expect(logs.warn).toContainEqual(
      expect.stringMatching(
        /^U.event: this handler and U.update .* different Fastify route options/,
      ),
    );
    expect([
      await bodyOrStatus('/u/public'),
      (await post('/u/public', 'application/json', '{}')).status,
    ]).toEqual([401, 401]);
  });

  test.each([[['json']], [true]])(
    'a hook on /admin also runs for /admin/ and /admin.json, with suffixes %j',
    async (suffixes) => {
      const { bodyOrStatus } = await start('fastify', {
        options: { pathMatching: { rules: 'ant', suffixes, trailingSlash: true } },
        controllers: [
          controller('A', { admin: secret(GetMapping('/admin')), open: GetMapping('/open') }),
        ],
        prepare: onRoute((route) => route.url === '/admin' && (route.onRequest = requireKey)),
      });
      const urls = ['/admin', '/admin/', '/admin.json', '/open.json'];
      expect(await Promise.all(urls.map((url) => bodyOrStatus(url)))).toEqual([
        401,
        401,
        401,
        'open',
      ]);
      expect(await bodyOrStatus('/admin.json', AUTHORIZED)).toBe('secret');
    },
  );

  const limitedGet = (path) => [
    GetMapping(path),
    RouteConfig({ rateLimit: { max: 2, timeWindow: 60_000 } }),
  ];
  const errorResponseBuilder = () => new HttpException('Slow down.', 429);
  const limited = (suffixes) =>
    start('fastify', {
      options: { pathMatching: { rules: 'ant', suffixes, trailingSlash: true } },
      controllers: [controller('A', { login: limitedGet('/login'), other: limitedGet('/other') })],
      prepare: (app) => app.register(rateLimit, { global: false, errorResponseBuilder }),
    });

  test('URL variants share the rate limit', async () => {
    const { bodyOrStatus, logs } = await limited(['json']);
    const results = [
      await bodyOrStatus('/login'),
      await bodyOrStatus('/login/'),
      await bodyOrStatus('/login.json'),
    ];
    expect([...results, await bodyOrStatus('/other'), logs.warn]).toEqual([
      'login',
      'login',
      429,
      'other',
      [],
    ]);
  });

  test('start-up warns if URL variants cannot share the rate limit', async () => {
    expect((await limited(true)).logs.warn).toContainEqual(
      expect.stringMatching(
        /^A.login: @fastify\/rate-limit counts requests to "\/login.\*" separately/,
      ),
    );
  });
});
