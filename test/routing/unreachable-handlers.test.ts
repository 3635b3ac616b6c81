import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { All, Controller, Get, Injectable, Next } from '@nestjs/common';
import {
  GetMapping,
  MatchBody,
  MatchLanguage,
  MatchWhen,
  PostMapping,
  PRESENT,
  Produces,
  RequestMapping,
  RequestMappingHandlerMapping,
} from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const hook = (attributes = {}) => PostMapping({ path: '/hook', ...attributes });
const paid = (attributes = {}, test: any = { type: 'paid' }) => [hook(attributes), MatchBody(test)];
const get = (attributes = {}, path = '/a') => GetMapping({ path, ...attributes });
const warningsOf = async (handlers, options = {}, setup = {}, adapter = 'express') =>
  (await start(adapter, { controllers: [controller('A', handlers)], options, ...setup })).logs.warn;
const versions = { apiVersion: { header: 'V' } };
const JSON_TYPE = 'application/json';
const HEX = '/{id:[0-9a-f]{24}}';
const isLive = () => true;

describe('start-up warns of a handler whose requests go to another handler', () => {
  test.each([
    ['consumes', { own: paid(), other: hook({ consumes: JSON_TYPE }) }, {}],
    ['consumes', { own: paid({}, (body) => body.a), other: hook({ consumes: JSON_TYPE }) }, {}],
    [
      'consumes',
      { own: [hook(), MatchWhen(() => true)], other: hook({ consumes: JSON_TYPE }) },
      {},
    ],
    ['consumes', { own: paid({}, { 'a[*].b': PRESENT }), other: hook({ consumes: '*/*' }) }, {}],
    ['headers', { own: paid(), other: hook({ headers: 'X-Sig' }) }, {}],
    [
      'headers',
      { own: paid({ headers: 'X-E=a' }), other: hook({ headers: ['X-E=a', 'X-Sig'] }) },
      {},
    ],
    [
      'headers',
      { own: hook({ headers: 'X-E=a' }), other: hook({ headers: ['X-E', 'X-Sig'] }) },
      {},
    ],
    ['headers', { own: paid(), other: hook({ headers: { 'X-Sig': /^t=\d+$/ } }) }, {}],
    ['params', { own: paid(), other: hook({ params: 'token' }) }, {}],
    [
      'consumes',
      { own: paid(), other: hook({ consumes: 'application/x-www-form-urlencoded' }) },
      {},
    ],
    [
      'consumes',
      {
        own: [...paid(), MatchWhen(isLive)],
        other: [hook({ consumes: JSON_TYPE }), MatchWhen(isLive)],
      },
      {},
    ],
    [
      'consumes',
      {
        own: paid({ path: HEX }, { type: /^invoice\.\w+$/ }),
        other: hook({ path: HEX, consumes: JSON_TYPE }),
      },
      {},
    ],
    ['produces', { own: paid({ produces: 'text/xml' }), other: hook() }, {}],
    [
      'produces',
      { own: paid(), other: hook({ produces: JSON_TYPE }) },
      { contentNegotiation: { defaultType: JSON_TYPE } },
    ],
    [
      'version',
      { own: paid(), other: hook({ version: '1+' }) },
      { apiVersion: { header: 'V', default: '1' } },
    ],
    [
      'method',
      {
        own: [RequestMapping('/hook'), MatchBody({ a: 1 })],
        other: RequestMapping({
          path: '/hook',
          method: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'SEARCH'],
        }),
      },
      {},
    ],
    [
      'the exactness of its params',
      {
        own: get({ params: { a: ['1', '2'] } }),
        other: get({ params: 'a=1' }),
        two: get({ params: 'a=2' }),
      },
      {},
    ],
  ])('where another wins on %s (%#)', async (criterion, handlers, options) => {
    const wanted = new RegExp(
      `^A.own: (if .*, )?this handler does not get its requests.* goes to A.other, which ranks higher on (a )?${criterion}`,
    );
    expect(await warningsOf(handlers, options)).toEqual([expect.stringMatching(wanted)]);
  });

  test.each(ADAPTERS)(
    'and the request really goes to the other handler, on %s',
    async (adapter) => {
      const controllers = [controller('A', { own: paid(), other: hook({ consumes: JSON_TYPE }) })];
      const { post, logs } = await start(adapter, { controllers });
      expect((await post('/hook', JSON_TYPE, '{"type":"paid"}')).text).toBe('other');
      expect(logs.warn).toEqual([expect.stringContaining('Give both handlers the same consumes')]);
    },
  );

  test('also among hundreds of events', async () => {
    const events = Array.from({ length: 300 }, (_, at) => [
      `e${at}`,
      paid({ consumes: JSON_TYPE }, { type: `t${at}` }),
    ]);
    const handlers = {
      ...Object.fromEntries(events),
      own: paid(),
      other: hook({ consumes: JSON_TYPE }),
    };
    expect(await warningsOf(handlers)).toEqual([expect.stringMatching(/^A.own: /)]);
  });
});

describe('correct apps get no warning', () => {
  const passing = { decorators: [All('a')], parameters: [Next()] };
  test.each([
    [{ a: paid(), b: hook() }],
    [{ a: paid({}, { message: PRESENT }), b: paid({}, { poll: PRESENT }) }],
    [
      {
        a: paid({ consumes: JSON_TYPE }),
        b: hook({ consumes: JSON_TYPE }),
        c: hook({ consumes: JSON_TYPE, headers: 'X-Handshake' }),
      },
    ],
    [{ a: paid({ consumes: JSON_TYPE }), b: hook({ consumes: JSON_TYPE }) }],
    [{ a: paid({ headers: 'X-Sig' }), b: hook({ headers: 'X-Sig' }) }],
    [{ a: paid(), ping: hook({ headers: 'X-Event=ping' }) }],
    [{ a: paid(), handshake: hook({ headers: 'X-Secret' }), b: hook() }],
    [{ a: paid(), csv: paid({ produces: 'text/csv' }) }],
    [{ a: paid({}, { type: 'a' }), b: paid({}, { type: /^a/ }), c: paid({}, { type: PRESENT }) }],
    [
      {
        a: [hook(), MatchBody({ a: 1 }, { jsonField: 'payload' })],
        b: hook({ consumes: JSON_TYPE }),
      },
    ],
    [{ json: hook({ consumes: JSON_TYPE }), other: hook() }],
    [{ json: Get('a'), csv: [Get('a'), Produces('text/csv')] }],
    [{ a: get({ params: '!draft' }), b: get() }],
    [{ a: get({ headers: 'X-A!=1' }), b: get() }],
    [{ a: get({ params: 'q=x' }), b: get({ params: 'q' }) }],
    [{ a: hook({ consumes: '!text/csv' }), b: hook() }],
    [{ a: [get({ produces: 'text/html' }), MatchLanguage('de')], b: get() }],
    [
      {
        a: get({}, '/{id:\\d+}'),
        b: get({}, '/1'),
        c: get({}, '/{name:[a-z-]+}'),
        d: get({}, '/{any}'),
      },
    ],
    [{ gate: passing, a: Get('a') }],
  ])('(%#)', async (handlers) => {
    const warnings = await warningsOf(handlers);
    expect(warnings.filter((warning) => warning.includes('does not get its requests'))).toEqual([]);
  });

  test('with versions', async () => {
    const handlers = {
      a: get({ version: '1' }),
      b: get({ version: '2+' }),
      c: get({ version: '3+' }),
    };
    expect(await warningsOf(handlers, versions)).toEqual([]);
  });
});

describe('start-up warns of', () => {
  test.each([
    ['>=2', '"2+"'],
    ['<2', '"1..1.9"'],
  ])('the version %s', async (version, fix) => {
    expect(await warningsOf({ a: get({ version }) }, versions)).toEqual([
      expect.stringContaining(fix),
    ]);
  });

  test("a path '/' below the path of a class", async () => {
    const cats = (handlers) => ({
      controllers: [controller('Cats', handlers, [Controller('cats')])],
    });
    expect(await warningsOf({}, {}, cats({ all: GetMapping('/') }))).toEqual([
      expect.stringMatching(/^Cats.all: .* no requests for \/cats. Remove the "\/"/),
    ]);
    expect(await warningsOf({}, {}, cats({ all: GetMapping(['', '/']) }))).toEqual([]);
    expect(await warningsOf({ root: GetMapping('/') })).toEqual([]);
  });

  test('an overridden getHandler', async () => {
    @Injectable()
    class Own extends RequestMappingHandlerMapping {
      override getHandler() {
        return undefined;
      }
    }
    expect(await warningsOf({ a: get() }, { handlerMapping: Own })).toEqual([
      expect.stringMatching(/^Own.getHandler: .* override getMappingForMethod/),
    ]);
  });

  test('a reader for a type that Nest parses', async () => {
    const readers = {
      [JSON_TYPE]: () => 1,
      'application/x-www-form-urlencoded': () => 1,
      'text/csv': () => 1,
    };
    expect(await warningsOf({}, { readers })).toEqual([
      expect.stringContaining('readers["application/json"] never runs'),
      expect.stringContaining('readers["application/x-www-form-urlencoded"] never runs'),
    ]);
  });

  test.each(ADAPTERS)(
    '@MatchBody without a parser, exactly where it never matches, on %s',
    async (adapter) => {
      for (const hasParser of [false, true]) {
        const { post, logs } = await start(adapter, {
          controllers: [controller('A', { a: paid() })],
          appOptions: { bodyParser: false },
          prepare: (app) => hasParser && adapter !== 'fastify' && app.useBodyParser('json'),
        });
        const matches = (await post('/hook', JSON_TYPE, '{"type":"paid"}')).text === 'a';
        expect(matches).toBe(hasParser || adapter === 'fastify');
        expect(logs.warn).toEqual(
          matches ? [] : [expect.stringMatching(/^A.a: @MatchBody never matches/)],
        );
      }
    },
  );

  test('a pathSegment that leaves out the global prefix', async () => {
    const options = { apiVersion: { pathSegment: 0 } };
    const prepare = (app) => app.setGlobalPrefix('api');
    expect(
      await warningsOf({ a: get({ version: '1' }, '/{version}/a') }, options, { prepare }),
    ).toEqual([expect.stringMatching(/pathSegment is 0.* the version is segment 1/)]);
  });
});

test.each(ADAPTERS)(
  'on %s, an app without the module fails to start, even after an app with the module has run',
  async (adapter) => {
    const controllers = [controller('A', { a: get() })];
    await start(adapter, { controllers });
    expect(await startUpError(adapter, { controllers, options: false })).toContain(
      'A.a has a request mapping',
    );
    expect(await (await start(adapter, { controllers })).bodyOrStatus('/a')).toBe('a');
  },
);

test("GitHub's routes get no warning", async () => {
  const lines = readFileSync(
    new URL('../../bench/github-routes.txt', import.meta.url),
    'utf8',
  ).split('\n');
  const routes = lines.filter((line) => /^[A-Z]/.test(line)).map((line) => line.split(' '));
  const handlers = routes.map(([method, path], at) => [`h${at}`, RequestMapping({ method, path })]);
  expect(routes.length).toBeGreaterThan(1000);
  expect(await warningsOf(Object.fromEntries(handlers))).toEqual([]);
});

const IN_PATH = { apiVersion: { pathSegment: 0 } };
test.each([
  [/"\*path" matches one segment/, { a: GetMapping('/files/*path') }, {}],
  [
    /":name.json" does not have the meaning that it has in @Get/,
    { a: GetMapping('/:name.json') },
    {},
  ],
  [/is read as "1..3", because "<"/, { a: get({ version: '1..<3' }) }, versions],
  [/multipart body/, { a: paid({ consumes: 'multipart/form-data' }) }, {}],
  [/add the option \{ json: true \}/, { a: paid({ consumes: 'text/plain' }) }, {}],
  [/always a string/, { a: paid({ consumes: 'application/x-www-form-urlencoded' }, { n: 1 }) }, {}],
  [/"\$.type" is read as a literal key/, { a: paid({}, { '$.type': 'x' }) }, {}],
  [/"type" cannot have all of the values/, { a: [...paid(), MatchBody({ type: 'due' })] }, {}],
  [
    /no URL of "\/v1\/a" has the version "2"/,
    { a: get({ version: '2' }, '/v1/a'), b: get({ version: '1' }, '/{version}/b') },
    IN_PATH,
  ],
  [
    /the variable "id" is read as the API version/,
    { a: get({ version: '1' }, '/{id}/a'), b: get({ version: '1' }, '/{version}/b') },
    IN_PATH,
  ],
])('start-up warns that %s', async (message, handlers, options) => {
  const warnings = await warningsOf(handlers, options);
  expect(warnings).toEqual([expect.stringMatching(/^A\.a: /)]);
  expect(warnings[0]).toMatch(message);
});
