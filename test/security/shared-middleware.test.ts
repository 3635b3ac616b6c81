// Tests middleware that is applied more than once, that reads or copies the body, or that belongs
// to a parent Express app.
import { once } from 'node:events';
import { describe, expect, test } from '@jest/globals';
import { Body, Get, Injectable } from '@nestjs/common';
import express from 'express';
import { GetMapping, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, LENIENT, secret } from '../support/security.js';

describe.each(ADAPTERS)('on %s', (adapter) => {
  test('a class in two bindings has one instance, and runs once for each binding', async () => {
    const runs: object[] = [];
    @Injectable()
    class Counting {
      use(_request, _response, next) {
        runs.push(this);
        next();
      }
    }
    const A = controller('A', {
      byId: GetMapping('/u/{id:\\d+}'),
      byName: GetMapping('/u/{id:[a-d]+}'),
    });
    const B = controller('B', { export: GetMapping('/u/export'), other: Get('other') });
    const { bodyOrStatus } = await start(adapter, {
      controllers: [A, B],
      configure: (consumer) =>
        consumer
          .apply(Counting)
          .forRoutes('other')
          .apply(Counting)
          .forRoutes(A)
          .apply(Counting)
          .forRoutes(B),
    });
    expect([await bodyOrStatus('/u/export'), runs.length]).toEqual(['export', 2]);
    expect([await bodyOrStatus('/other'), runs.length, new Set(runs).size]).toEqual([
      'other',
      4,
      1,
    ]);
  });

  test('a middleware that copies the body does not hide that the body is malformed', async () => {
    const A = controller('A', {
      a: {
        decorators: [PostMapping({ path: '/a', consumes: 'application/x+json' })],
        parameters: [Body()],
        run: (body) => body,
      },
    });
    const addTenant = (request, _response, next) => (
      (request.body = { ...request.body, tenant: 1 }),
      next()
    );
    const { post } = await start(adapter, {
      controllers: [A],
      configure: (consumer) => adapter !== 'fastify' && consumer.apply(addTenant).forRoutes(A),
      prepare: (app) => app.getHttpAdapter().getInstance().addHook?.('preHandler', addTenant),
    });
    expect((await post('/a', 'application/x+json', '{"a":1}')).text).toBe('{"a":1,"tenant":1}');
    expect((await post('/a', 'application/x+json', '{')).status).toBe(400);
  });
});

test("a JSON parser inside the app's own middleware is not extended to other JSON types", async () => {
  const A = controller('A', {
    a: { decorators: [PostMapping('/a')], parameters: [Body()], run: (body) => String(body?.role) },
  });
  const json = express.json();
  const { post } = await start('express', {
    controllers: [A],
    prepare: (app) =>
      app.use((request, response, next) =>
        request.is('application/json') ? json(request, response, next) : next(),
      ),
  });
  expect((await post('/a', 'text/json', '{"role":"admin"}')).text).toBe('undefined');
});

test('a URL variant does not skip the middleware of a parent Express app', async () => {
  const A = controller('A', { admin: secret(GetMapping('/admin')), open: GetMapping('/open') });
  const { app } = await start('express', { controllers: [A], options: LENIENT });
  const server = express()
    .use('/api/admin', auth)
    .use('/api', app.getHttpAdapter().getInstance())
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  const statusOf = async (path) =>
    (await fetch(`http://127.0.0.1:${(server.address() as any).port}${path}`)).status;
  try {
    expect([
      await statusOf('/api/admin'),
      await statusOf('/api/admin.json'),
      await statusOf('/api/open.json'),
    ]).toEqual([401, 404, 200]);
  } finally {
    server.close().closeAllConnections();
  }
});
