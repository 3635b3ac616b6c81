// Standard routes are Nest's own: `@Get()`, `@Post()` and their siblings.
import { describe, expect, test } from '@jest/globals';
import {
  All,
  Body,
  Controller,
  Delete,
  Get,
  Head,
  Next,
  Options,
  Param,
  Post,
  Query,
  Req,
  Res,
} from '@nestjs/common';
import {
  Controllers,
  GetMapping,
  MatchHeaders,
  MatchParams,
  Produces,
} from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

function controllersWithEveryRouteSyntax(adapter: string) {
  const isFastify = adapter === 'fastify';
  const routes = {
    root: Get(),
    me: Get('users/me'),
    user: Get('users/:id'),
    update: Post('users/:id'),
    remove: Delete('users/:name'),
    orders: Get('users/:id/orders/:order'),
    upper: Get('Mixed/Case'),
    accent: Get('café'),
    at: Get('@me/x'),
    several: Get(['one', 'two/:id']),
    all: All('all/:id'),
    options: Options('options'),
    head: Head('head'),
    getHead: Get('head'),
    readme: Get('files/readme'),
    files: Get(isFastify ? 'files/*' : 'files/*path'),
    legacy: Get('legacy/*'),
    mixed: Get('range/:from-:to'),
    extension: Get('img/:name.png'),
    optional: Get(isFastify ? 'optional/:id?' : 'optional{/:id}'),
    ...(isFastify
      ? { regex: Get('digits/:id(^\\d+)') }
      : { tree: Get('tree{/*path}'), braces: Get('braces/{*path}') }),
  };
  const parameters = [Param(), Query(), Body(), Req()];
  const handlers = Object.entries(routes).map(([name, route]) => [
    name,
    {
      decorators: [route],
      parameters,
      run: (params, query, body, request) => ({
        name,
        params,
        query,
        body,
        route: request.route?.path ?? request.routeOptions.url,
      }),
    },
  ]);
  const gate = (path, name) => ({
    decorators: [All(path)],
    parameters: [Req(), Res(), Next()],
    run: (request, response, next) =>
      request.headers['x-key'] ? next() : void response.status(401).send(name),
  });
  const gates = isFastify
    ? {}
    : {
        gate: gate('gated/*path', 'gate'),
        door: gate('door', 'door'),
        behind: Get('gated/page'),
        room: Get('door'),
      };
  return [controller('Gates', gates), controller('Broad', Object.fromEntries(handlers))];
}

const PATHS = [
  '/',
  '/users/me',
  '/users/7',
  '/users/a%20b',
  '/users/a%2Fb',
  '/users/%25',
  '/users/7/orders/8',
  '/users//orders/8',
  '/users/%E0%A4%A',
  `/users/${'a'.repeat(101)}`,
  '/Mixed/Case',
  '/caf%C3%A9',
  '/@me/x',
  '/%40me/x',
  '/one',
  '/two/2',
  '/all/1',
  '/head',
  '/files',
  '/files/readme',
  '/files/a/b%20c',
  `/files/${'a'.repeat(101)}`,
  '/legacy',
  '/legacy/a/b',
  '/range/1-2',
  '/img/a.png',
  '/optional',
  '/optional/1',
  '/digits/1',
  '/digits/x',
  '/tree',
  '/tree/a/b',
  '/braces',
  '/braces/a',
  '/gated/page',
  '/gated/none',
  '/door',
  '/nowhere',
  '/nowhere/%zz',
];
const URL_VARIANTS = [
  (path) => path,
  (path) => `${path}/`,
  (path) => `${path}//`,
  (path) => `/${path}`,
  (path) => path.toUpperCase(),
  (path) => path.toLowerCase(),
  (path) => `${path}?a=1&a=2`,
  (path) => `${path};a=1`,
  (path) => `${path}#x`,
  (path) => `http://example.test${path}`,
  (path) =>
    path.replace(/[a-z](?=[a-z]*$)/, (character) => `%${character.charCodeAt(0).toString(16)}`),
];
const ADAPTER_OPTIONS = {
  express: [{}],
  node: [{}, { maxParamLength: 200 }],
  fastify: [
    {},
    {
      routerOptions: {
        ignoreTrailingSlash: true,
        ignoreDuplicateSlashes: true,
        caseSensitive: false,
        useSemicolonDelimiter: true,
      },
    },
  ],
};

describe.each(ADAPTERS)('standard routes on %s', (adapter) => {
  test.each(ADAPTER_OPTIONS[adapter])(
    'respond exactly as without the module, with adapter options %j',
    async (variant) => {
      const setup = {
        controllers: controllersWithEveryRouteSyntax(adapter),
        adapterOptions: adapter === 'express' ? undefined : variant,
      };
      const [before, after] = [
        await start(adapter, { ...setup, options: false }),
        await start(adapter, setup),
      ];
      const requests = PATHS.flatMap((path) =>
        URL_VARIANTS.map((toVariant) => toVariant(path)),
      ).flatMap((url) => [{ url }, { url, method: 'HEAD' }, { url, headers: { 'x-key': '1' } }]);
      const json = { 'content-type': 'application/json' };
      requests.push(
        ...['POST', 'PUT', 'OPTIONS', 'TRACE', 'SEARCH'].map((method) => ({
          url: '/all/1',
          method,
        })),
        ...['{"a":1}', '{"a":'].map((body) => ({
          url: '/users/7',
          method: 'POST',
          headers: json,
          body,
        })),
        { url: '/users/7', method: 'DELETE' },
        { url: '/users/me', method: 'DELETE' },
        { url: '/options', method: 'OPTIONS' },
        { url: '/nowhere', method: 'OPTIONS' },
      );
      const differences = [];
      for (const request of requests) {
        const [wanted, seen] = [await before.send(request), await after.send(request)].map(
          ({ status, text, headers: { date: _date, ...headers } }) =>
            JSON.stringify({ status, text, headers }),
        );
        if (wanted !== seen) differences.push({ request, wanted, seen });
      }
      expect(differences).toEqual([]);
      expect(await after.bodyOrStatus('/users/me')).toContain('"name":"me"');
    },
  );

  test('are chosen by best match, and give a 405 for other methods', async () => {
    const one = {
      decorators: [Get(':id')],
      parameters: [Param()],
      run: (params) => JSON.stringify(params),
    };
    const long = { ...one, decorators: [Get(':kind/settings/:key')] };
    const A = controller(
      'A',
      {
        rest: Get(adapter === 'fastify' ? '*' : '*rest'),
        one,
        me: Get('me'),
        short: Get('a/:x/:y'),
        long,
      },
      [Controller('users')],
    );
    const { bodyOrStatus, send } = await start(adapter, { controllers: [A] });
    expect([
      await bodyOrStatus('/users/me'),
      await bodyOrStatus('/users/7'),
      await bodyOrStatus('/users/7/8'),
    ]).toEqual(['me', '{"id":"7"}', 'rest']);
    expect(await bodyOrStatus('/users/a/settings/k')).toBe('{"kind":"a","key":"k"}');
    expect(await send({ method: 'POST', url: '/users/7' })).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD, OPTIONS' },
    });
  });

  test('can each get a condition, beside mapped handlers', async () => {
    const named = (name, ...decorators) => ({
      decorators,
      parameters: [Param(name)],
      run: (value) => `${name} ${value}`,
    });
    const A = controller(
      'A',
      {
        json: named('id', Get(':id')),
        csv: named('key', Produces('text/csv'), Get(':key')),
        draft: named('no', Get(':no'), MatchParams('draft')),
        mapped: named('n', GetMapping({ path: '/{n}', headers: 'X-New' })),
      },
      [Controller('r')],
    );
    const { bodyOrStatus } = await start(adapter, { controllers: [A] });
    expect([
      await bodyOrStatus('/r/1'),
      await bodyOrStatus('/r/1', { accept: 'text/csv' }),
      await bodyOrStatus('/r/1?draft'),
      await bodyOrStatus('/r/1', { 'x-new': '1' }),
    ]).toEqual(['id 1', 'key 1', 'no 1', 'n 1']);
  });

  test('can get a condition on a path that only the adapter matches', async () => {
    const range = (...decorators) => ({
      decorators: [Get(':from-:to'), ...decorators],
      parameters: [Param('to'), Req()],
      run: (to, { headers }) => `${to} ${headers.accept}`,
    });
    const A = controller('A', {
      csv: range(Produces('text/csv')),
      html: range(Produces('text/html')),
      keyed: [Get('k/:a.:b'), MatchHeaders('X-Key')],
    });
    const { bodyOrStatus, get } = await start(adapter, { controllers: [A] });
    expect(await get('/1-2', { accept: 'text/html' })).toMatchObject({
      text: '2 text/html',
      headers: { 'content-type': 'text/html; charset=utf-8' },
    });
    expect([
      await bodyOrStatus('/1-2', { accept: 'image/png' }),
      await bodyOrStatus('/k/a.b'),
      await bodyOrStatus('/k/a.b', { 'x-key': '1' }),
    ]).toEqual([406, 404, 'keyed']);
  });

  test('keep their declared order if they are ambiguous, with a warning', async () => {
    const A = controller('A', {
      z: Get('same/:id'),
      a: Get('same/:key'),
      y: [Get('p'), MatchParams('y')],
      b: [Get('p'), MatchParams('b')],
    });
    const { bodyOrStatus, logs } = await start(adapter, { controllers: [A] });
    expect([await bodyOrStatus('/same/1'), await bodyOrStatus('/p?b&y')]).toEqual(['z', 'y']);
    expect(logs.warn).toEqual([
      expect.stringContaining('A.a: this handler duplicates A.z'),
      expect.stringContaining('A.y: this handler and A.b are ambiguous'),
    ]);
  });

  test('a standard route that duplicates a mapped route stops the app', async () => {
    expect(
      await startUpError(adapter, {
        controllers: [controller('A', { a: Get('a/:id'), b: GetMapping('/a/{key}') })],
      }),
    ).toContain('A.b: this handler duplicates A.a');
  });

  test('next() leads to the next best handler, and then to 404', async () => {
    const callingNext = (decorator) => ({
      decorators: [decorator],
      parameters: [Next(), Query('fail')],
      run: (next, fail) => void setImmediate(() => next(fail && new Error(fail))),
    });
    const A = controller('A', {
      first: callingNext(GetMapping('/a/b')),
      second: callingNext(Get('a/:x')),
      last: GetMapping('/a/**'),
      alone: callingNext(GetMapping('/alone/**')),
    });
    const { bodyOrStatus } = await start(adapter, { controllers: [A] });
    expect([
      await bodyOrStatus('/a/b'),
      await bodyOrStatus('/alone/'),
      await bodyOrStatus('/a/b?fail=1'),
    ]).toEqual(['last', 404, 500]);
  });

  test('leaveToNest keeps standard routes out of the route table, in their declared order', async () => {
    const Early = controller('Early', { early: Get('x/early') });
    const Left = controller('Left', {
      any: Get('x/:id'),
      conditional: [Get('n'), MatchHeaders('X-Key')],
    });
    const Late = controller('Late', { late: Get('x/late'), other: Get('y') });
    const options = {
      leaveToNest: Controllers.of(Left),
      pathPrefixes: [{ prefix: '/p', when: Controllers.of(Left) }],
    };
    const { bodyOrStatus, mappings } = await start(adapter, {
      controllers: [Early, Left, Late],
      options,
    });
    expect(mappings.getMappings().map(({ handler }) => handler.method)).toEqual([
      'early',
      'conditional',
      'late',
      'other',
    ]);
    expect([
      await bodyOrStatus('/x/early'),
      await bodyOrStatus('/x/late'),
      await bodyOrStatus('/y'),
    ]).toEqual(['early', adapter === 'express' ? 'any' : 'late', 'other']);
    expect([
      await bodyOrStatus('/x/1', {}, 'POST'),
      await bodyOrStatus('/p/n'),
      await bodyOrStatus('/p/n', { 'x-key': '1' }),
    ]).toEqual([404, 404, 'conditional']);
  });
});

test('Express keeps its route list, app.param() callbacks and strict settings', async () => {
  const { default: express } = await import('express');
  const instance = express().enable('strict routing').enable('case sensitive routing');
  const one = { decorators: [Get('users/:id')], parameters: [Req()], run: ({ user }) => user };
  const prepare = () =>
    instance.param('id', (request, _response, next, id) => ((request.user = `user ${id}`), next()));
  const { bodyOrStatus } = await start('express', {
    controllers: [controller('A', { one, mapped: GetMapping(['/m/', '/w/**']) })],
    adapterOptions: instance,
    prepare,
  });
  const urls = ['/users/7', '/users/7/', '/Users/7', '/m/', '/m', '/w', '/w/', '/w/a/'];
  expect(await Promise.all(urls.map((url) => bodyOrStatus(url)))).toEqual([
    'user 7',
    404,
    404,
    'mapped',
    404,
    'mapped',
    'mapped',
    'mapped',
  ]);
  expect(instance.router.stack.flatMap((layer) => layer.route?.path ?? [])).toContain('/users/:id');
});
