// Tests the protection of routes that the module leaves to the adapter's router, such as those in
// `leaveToNest`, and of routes that the module chooses after Fastify has matched another route.
import { describe, expect, test } from '@jest/globals';
import { All, Body, Controller, Get, Next, Param, Post } from '@nestjs/common';
import express from 'express';
import { GetMapping, MatchHeaders, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, secret } from '../support/security.js';

const showingParams = (...decorators) => ({
  decorators,
  parameters: [Param()],
  run: (name) => ({ ...name }),
});
const callingNext = (...decorators) => ({
  decorators,
  parameters: [Next()],
  run: (next) => void next(),
});
const IN_PATH = {
  pathPrefixes: [{ prefix: '/api/{version}', when: () => true }],
  apiVersion: { pathSegment: 1, supported: ['1', '2'] },
};

describe.each(ADAPTERS.filter((name) => name !== 'fastify'))('on %s', (adapter) => {
  test.each(['/c/a.pdf', '/c/a%2Eb.pdf', '/files/a/', '/files//'])(
    'controller middleware has seen the params that the handler gets for %s',
    async (url) => {
      const A = controller('A', {
        byId: GetMapping('/c/{id:\\d+}'),
        file: showingParams(Get('c/:name.:ext')),
        rest: showingParams(Get('files/*rest')),
      });
      const seen: object[] = [];
      const record = (request, _response, next) => (seen.push({ ...request.params }), next());
      const { get } = await start(adapter, {
        controllers: [A],
        configure: (consumer) => consumer.apply(record).forRoutes(A),
      });
      const { text } = await get(url);
      expect(seen).toContainEqual(JSON.parse(text));
    },
  );

  test('a route gets its own params after a mapped handler has called next()', async () => {
    const A = controller('A', {
      first: callingNext(GetMapping('/{*rest}/a')),
      other: GetMapping({ path: '/{name}/{part}', headers: 'X-Key' }),
      last: showingParams(Get(':name{/:part}')),
    });
    const { bodyOrStatus } = await start(adapter, { controllers: [A] });
    expect(await bodyOrStatus('/x/a')).toBe('{"name":"x","part":"a"}');
  });

  test('a body that was parsed for a mapped handler does not reach another route', async () => {
    const A = controller('A', {
      outside: {
        decorators: [Post('a{/:name}')],
        parameters: [Body()],
        run: (body) => String(body?.role),
      },
      mapped: {
        decorators: [PostMapping({ path: '/{x}', consumes: 'application/x+json' })],
        parameters: [Body()],
      },
    });
    const { post } = await start(adapter, {
      controllers: [A],
      prepare: (app) => app.use(express.json()),
    });
    expect((await post('/a', 'application/x+json', '{"role":1}')).text).toBe('undefined');
  });

  test('start-up warns where a trailing slash skips a mapped handler with @Next()', async () => {
    const A = controller('A', {
      gate: callingNext(GetMapping('/a/{id}')),
      outside: Get('a{/:id}'),
    });
    const { logs } = await start(adapter, { controllers: [A] });
    expect(logs.warn).toEqual([
      expect.stringMatching(
        /^A.gate: this handler has @Next\(\), but GET \S+ skips it and reaches A.outside/,
      ),
    ]);
  });
});

describe.each(ADAPTERS)('on %s, start-up warns of middleware on one version', (adapter) => {
  test.each([
    ['a route that only the adapter matches', Get('c/:name.:ext'), '/api/v1/c'],
    ['a list of versions', GetMapping({ path: '/c', version: ['1', '2'] }), '/api/v1/c'],
    [
      'a mount on one value of a variable',
      GetMapping({ path: '/{name}/a', version: '1+' }),
      '/api/v1/me',
    ],
  ])('for %s', async (_, route, mountPath) => {
    const { logs } = await start(adapter, {
      controllers: [controller('A', { a: route })],
      options: IN_PATH,
      prepare: (app) => app.use(mountPath, auth),
    });
    expect(logs.warn).toEqual([
      expect.stringMatching(/^A.a: auth.* runs for only some values of the version/),
    ]);
  });
});

test.each(ADAPTERS)(
  'on %s, @All() with a condition works on a path that only the adapter matches',
  async (adapter) => {
    const A = controller('A', { a: [All(':name.:ext'), MatchHeaders('X-Key')] });
    const { bodyOrStatus } = await start(adapter, { controllers: [A] });
    expect([await bodyOrStatus('/a.b', { 'x-key': '1' }), await bodyOrStatus('/a.b')]).toEqual([
      'a',
      404,
    ]);
  },
);

test.each(ADAPTERS)(
  'on %s, exclude(Controller) does not open another handler through a suffix',
  async (adapter) => {
    const Open = controller('Open', { open: GetMapping({ path: '/c/public', headers: 'X-Key' }) });
    const A = controller('A', { other: secret(Get('c/:name')) });
    const { bodyOrStatus } = await start(adapter, {
      controllers: [Open, A],
      options: { pathMatching: { rules: 'ant', suffixes: ['json'] } },
      configure: (consumer) => consumer.apply(auth).exclude(Open).forRoutes(A),
    });
    expect([
      await bodyOrStatus('/c/public.json', { 'x-key': '1' }),
      await bodyOrStatus('/c/public.json'),
    ]).toEqual(['open', 404]);
  },
);

test.each(ADAPTERS)(
  'on %s, start-up warns where exclude(Controller) covers a route that is left to Nest',
  async (adapter) => {
    const Left = controller('Left', { a: Get('c/public') });
    const Files = controller('Files', { file: GetMapping('/c/{name}.{ext}') });
    const { logs } = await start(adapter, {
      controllers: [Left, Files],
      options: { leaveToNest: (type) => type === Left },
      configure: (consumer) => consumer.apply(auth).exclude(Files).forRoutes(Left),
    });
    expect(logs.warn).toEqual([
      expect.stringMatching(
        /^Left.a: GET \/c\/public can reach this handler without the middleware auth/,
      ),
    ]);
  },
);

describe('on Fastify, an exclude rule for one handler does not unprotect the next handler', () => {
  test('after next()', async () => {
    const A = controller('A', {
      open: callingNext(Get('c/public')),
      other: secret(Get('c/:name')),
    });
    const { bodyOrStatus } = await start('fastify', {
      controllers: [A],
      configure: (consumer) => consumer.apply(auth).exclude('c/public').forRoutes(A),
    });
    expect(await bodyOrStatus('/c/public')).toBe(404);
  });

  test('for another host', async () => {
    const Open = controller('Open', { open: Get('c/public') }, [Controller({ host: 'a.test' })]);
    const A = controller('A', { other: secret(Get('c/:name')) });
    const { bodyOrStatus } = await start('fastify', {
      controllers: [Open, A],
      configure: (consumer) => consumer.apply(auth).exclude(Open).forRoutes(A),
    });
    expect([
      await bodyOrStatus('/c/public', { host: 'a.test' }),
      await bodyOrStatus('/c/public'),
    ]).toEqual(['open', 404]);
  });
});
