import { describe, expect, test } from '@jest/globals';
import { Get, Injectable, Req } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import fc from 'fast-check';
import { GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 1);

const pathOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 3 }).map((it) => it.join(''));
const named = (path: string, prefix: string) => {
  let count = 0;
  return path.replace(/[:*]_/g, ([sigil]) => `${sigil}${prefix}${count++}`);
};
const SIMPLE = ['/a', '/b', '/ab', '/é', '/:_', '/:_'];
const route = fc
  .record({
    verb: fc.constantFrom('get', 'get', 'get', 'post', 'all'),
    path: fc.oneof(
      { weight: 4, arbitrary: pathOf(...SIMPLE) },
      fc
        .tuple(pathOf(...SIMPLE), fc.constantFrom('/*_', '/{*_}', '{/*_}', '/a*_', '/', '{/b/a}'))
        .map((it) => it.join('')),
      pathOf(...SIMPLE, '/:_.b', '/a:_', '/a\\:b', '/loooooong'),
    ),
    prefix: fc.constantFrom('x', 'x', 'y'),
  })
  .map(({ verb, path, prefix }) => ({ verb, path: named(path, prefix) }));
const asked = fc.tuple(
  fc.constantFrom('GET', 'GET', 'GET', 'POST', 'HEAD'),
  pathOf('/a', '/a', '/b', '/b', '/ab', '/c', '/é', '/a.b', '/a:b', '/', '/a%2Fb', '/loooooong'),
);

/** A provider that adds routes to the adapter after the controllers'. */
function addingRoutes(add: (router: any) => unknown) {
  @Injectable()
  class Routes {
    constructor(private readonly host: HttpAdapterHost) {}
    onModuleInit() {
      add(this.host.httpAdapter.getInstance());
    }
  }
  return Routes;
}

const tableOf = (app) =>
  app
    .getHttpAdapter()
    .getInstance()
    .stack.find((layer) => layer.table).table;

(ADAPTERS.includes('node') ? describe : describe.skip)('the quick lookup on node:http', () => {
  test(
    "gives the adapter's own answers, and most hits without asking it",
    async () => {
      const requests = fc.sample(asked, { seed: 2, numRuns: 600 });
      const tables = fc.array(route, { minLength: 3, maxLength: 20, size: 'max' });
      let [hits, quickHits] = [0, 0];
      for (const routes of fc.sample(tables, { seed: 1, numRuns: 40 * RUNS })) {
        const add = (router) => routes.forEach(({ verb, path }) => router[verb](path, () => path));
        const { app, close } = await start('node', {
          controllers: [controller('A', { own: Get('own') })],
          providers: [addingRoutes(add)],
          adapterOptions: { maxParamLength: 8 },
        });
        const table = tableOf(app);
        const { lookup, find } = Object.getPrototypeOf(table);
        let wasAsked;
        table.find = (...args) => ((wasAsked = true), find.apply(table, args));
        for (const [method, path] of requests) {
          const expected = lookup.call(table, method, path);
          wasAsked = false;
          const found = table.lookup(method, path);
          hits += Number(!!expected?.handlers.length);
          quickHits += Number(!wasAsked);
          if (wasAsked) continue;
          expect({ routes, method, path, found }).toEqual({
            routes,
            method,
            path,
            found: expected,
          });
          expect(Object.getPrototypeOf(found.params)).toBe(Object.getPrototypeOf(expected.params));
        }
        await close();
      }
      expect(quickHits).toBeGreaterThan(hits / 10);
    },
    30_000 * RUNS,
  );

  test.each([
    ['/:x/:y', '/a/*rest', '/b/c', '/a/c'],
    ['/:x', '/a{/*rest}', '/b', '/a'],
    ['/a/:x', '/a/:name.json', '/a/c', '/a/c.json'],
    ['/a/b/:x', '/a{/b/c}', '/a/b/d', '/a/b/c'],
  ])('does not let a busy %s take a request from %s', async (busy, other, usual, contested) => {
    const add = (router) => {
      for (const path of [busy, other]) router.get(path, (_, response) => response.end(path));
    };
    const { answer } = await start('node', {
      controllers: [controller('A', { own: Get('own') })],
      providers: [addingRoutes(add)],
    });
    expect([await answer(usual), await answer(usual), await answer(contested)]).toEqual([
      busy,
      busy,
      other,
    ]);
  });

  test('leaves each request its own parameters, its route, and a wrapper around its handler', async () => {
    const prepare = (app) => {
      const router = app.getHttpAdapter().getInstance();
      const get = router.get.bind(router);
      router.get = (path, handler) =>
        get(path, (request, response, next) =>
          request.headers.key ? handler(request, response, next) : response.status(401).end(),
        );
    };
    const one = {
      decorators: [GetMapping('/users/{id}')],
      parameters: [Req()],
      run: ({ route: { path }, params }) => `${path} ${params.id}`,
    };
    const { answer } = await start('node', { controllers: [controller('A', { one })], prepare });
    for (const id of ['1', '2', '3']) {
      expect(await answer(`/users/${id}`, { key: 'k' })).toBe(`/users/:id ${id}`);
      expect(await answer(`/users/${id}`)).toBe(401);
    }
    expect(await answer(`/users/${'x'.repeat(101)}`, { key: 'k' })).toBe(414);
  });

  test('notices a route that is added after a first lookup', async () => {
    const add = (router) => {
      const { table } = router.stack.at(-1);
      table.lookup('GET', '/users/me');
      router.get('/users/me', (_request, response) => response.end('theirs'));
    };
    const { answer } = await start('node', {
      controllers: [controller('A', { one: Get('users/:id') })],
      providers: [addingRoutes(add)],
    });
    expect([await answer('/users/1'), await answer('/users/me')]).toEqual(['one', 'theirs']);
  });

  test('keeps asking an adapter whose answers hold more than we know of', async () => {
    const { app, answer } = await start('node', {
      controllers: [controller('A', { one: GetMapping('/users/{id}') })],
    });
    const table = tableOf(app);
    const find = table.find.bind(table);
    table.find = (...args) => ({ ...find(...args), extra: args[2] });
    expect([await answer('/users/1'), await answer('/users/2')]).toEqual(['one', 'one']);
    expect(table.lookup('GET', '/users/3').extra).toBe('/users/3');
  });
});
