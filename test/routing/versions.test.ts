import { describe, expect, test } from '@jest/globals';
import {
  Body,
  Controller,
  Get,
  Header,
  NotFoundException,
  Redirect,
  Res,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { GetMapping, MatchedMapping, PostMapping, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, AUTHORIZED } from '../support/security.js';

const JSON_TYPE = 'application/json';
const VENDOR = 'application/vnd.acme.v{version}+json';
const vendor = (version) => VENDOR.replace('{version}', version);
const CHROME =
  'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8,application/signed-exchange;v=b3;q=0.7';
const handlersForVersions = (...versions) =>
  Object.fromEntries(
    versions.map((version) => [`v${version}`, GetMapping({ path: '/a', version })]),
  );
const setup = (apiVersion, handlers, options = {}) => ({
  options: { apiVersion, ...options },
  controllers: [controller('A', handlers)],
});
const UNDER_PREFIX = { pathPrefixes: [{ prefix: '/api/{version}', when: () => true }] };

describe.each(ADAPTERS)('on %s', (adapter) => {
  const serve = (apiVersion, handlers, options?) =>
    start(adapter, setup(apiVersion, handlers, options));
  const inVersions = ({ bodyOrStatus }, versions) =>
    Promise.all(versions.map((v) => bodyOrStatus('/a', { v })));

  test("a mapping that does not serve the request's version never beats a higher one", async () => {
    const { post, logs, mappings } = await serve(
      { header: 'V' },
      {
        old: PostMapping({ path: '/a', version: '1', consumes: JSON_TYPE }),
        fresh: PostMapping({ path: '/a', version: '2' }),
      },
    );
    expect([
      (await post('/a', JSON_TYPE, '{}', { v: '2' })).text,
      (await post('/a', JSON_TYPE, '{}', { v: '1' })).text,
      logs.warn,
    ]).toEqual(['fresh', 'old', []]);
    const report = mappings.explain({
      method: 'POST',
      url: '/a',
      headers: { v: '2', 'content-type': JSON_TYPE },
    });
    expect(report.mappings[1]).toMatchObject({ handler: 'A.old', reason: 'lost on version' });
  });

  test('dates are versions', async () => {
    const app = await serve(
      { header: 'V', supported: ['2023-01-01'] },
      handlersForVersions('2021-04-01', '2022-11-28+'),
    );
    expect(
      await inVersions(app, [
        '2021-04-01',
        '2022-11-28',
        '2023-01-01',
        '2022-02-30',
        '2022.11.28',
        '1',
      ]),
    ).toEqual(['v2021-04-01', 'v2022-11-28+', 'v2022-11-28+', 400, 400, 400]);
  });

  test('a range includes both ends, ranks by its start, and serves no later version', async () => {
    const app = await serve(
      { header: 'V', supported: ['1.5', '3'] },
      handlersForVersions('0.5+', '1..2.1', '4'),
    );
    expect(await inVersions(app, ['0.5', '1', '1.5', 'v2.1.0', '3', '4'])).toEqual([
      'v0.5+',
      'v1..2.1',
      'v1..2.1',
      'v1..2.1',
      400,
      'v4',
    ]);
  });

  test('apiVersion.parse supports another version format', async () => {
    const parse = (text) => {
      const [, major, minor, label = 'z'] = /^(\d+)\.(\d+)(?:-(\w+))?$/.exec(text)!;
      return [Number(major), Number(minor), label];
    };
    const app = await serve(
      { header: 'V', parse, supported: ['2.0-rc', '10.0'] },
      handlersForVersions('1.0', '2.0-beta+', '2.0+'),
    );
    expect(await inVersions(app, ['1.0', '2.0-beta', '2.0-rc', '2.0', '10.0', 'nonsense'])).toEqual(
      ['v1.0', 'v2.0-beta+', 'v2.0-beta+', 'v2.0+', 'v2.0+', 400],
    );
  });

  test('VERSION_NEUTRAL ignores the version, on a class or a method', async () => {
    const Hooks = controller(
      'Hooks',
      { hook: GetMapping('/hook'), own: GetMapping({ path: '/own', version: '1' }) },
      [Controller(), RequestMapping({ version: VERSION_NEUTRAL })],
    );
    const Nests = controller('Nests', { nests: GetMapping('/nests') }, [
      Controller({ version: VERSION_NEUTRAL }),
    ]);
    const A = controller(
      'A',
      { health: GetMapping({ path: '/health', version: VERSION_NEUTRAL }) },
      [Controller(), RequestMapping({ version: '1' })],
    );
    const { bodyOrStatus, get } = await start(adapter, {
      options: { apiVersion: { header: 'V' } },
      controllers: [Hooks, Nests, A],
    });
    expect([
      await bodyOrStatus('/hook'),
      await bodyOrStatus('/nests'),
      await bodyOrStatus('/health', { v: 'odd' }),
      await bodyOrStatus('/own'),
    ]).toEqual(['hook', 'nests', 'health', 400]);
    expect((await get('/hook')).headers.vary).toBeUndefined();
  });

  test('the sources are tried in order, and named in Vary', async () => {
    const a = {
      decorators: [GetMapping(['/{version}/a', '/x/y/a'])],
      parameters: [MatchedMapping()],
      run: ({ version }) => version,
    };
    const { bodyOrStatus, get } = await serve(
      {
        resolver: (request) => request.header('x-key'),
        vary: 'X-Key',
        pathSegment: 0,
        mediaType: VENDOR,
        header: 'V',
        query: 'v',
        mediaTypeParameter: 'v',
        default: '7',
        supported: ['1', '2', '3', '4', '5', '6'],
      },
      { a },
    );
    expect([
      await bodyOrStatus('/v2/a', { 'x-key': '1' }),
      await bodyOrStatus('/v2/a', { accept: vendor(3) }),
      await bodyOrStatus('/x/y/a', { accept: vendor(3), v: '4' }),
      await bodyOrStatus('/x/y/a?v=5', { v: '4' }),
      await bodyOrStatus('/x/y/a?v=5', { accept: '*/*;v=6' }),
      await bodyOrStatus('/x/y/a', { accept: '*/*;v=6' }),
      await bodyOrStatus('/x/y/a', { accept: CHROME }),
      await bodyOrStatus('/banana/a'),
    ]).toEqual(['1', '2', '3', '4', '5', '6', '7', 400]);
    expect((await get('/v2/a')).headers.vary).toBe('X-Key, V, Accept, Content-Type');
  });

  test('apiVersion.query does not read a form field', async () => {
    const { post } = await serve(
      { query: 'v', default: '1' },
      {
        one: PostMapping({ path: '/a', version: '1' }),
        two: PostMapping({ path: '/a', version: '2' }),
      },
    );
    expect((await post('/a', 'application/x-www-form-urlencoded', 'v=2')).text).toBe('one');
  });

  test('a resolver sees what middleware has done', async () => {
    const prepare = (app) =>
      app.use((request, _response, next) => ((request.account = { version: '2' }), next()));
    const { bodyOrStatus } = await start(adapter, {
      ...setup(
        { resolver: ({ native }) => (native.raw ?? native).account.version },
        handlersForVersions('1', '2'),
      ),
      prepare,
    });
    expect(await bodyOrStatus('/a')).toBe('v2');
  });

  test('a version in the path reaches a "1+" handler, works with urlFor, and cannot bypass middleware as "1" or "v1.0"', async () => {
    const configure = (consumer) => consumer.apply(auth).forRoutes('api/v1/a');
    const { bodyOrStatus, mappings } = await start(adapter, {
      ...setup({ pathSegment: 1, supported: ['3'] }, handlersForVersions('1+', '2+'), UNDER_PREFIX),
      configure,
    });
    expect([
      await bodyOrStatus('/api/v3/a'),
      await bodyOrStatus('/api/v1/a', AUTHORIZED),
      await bodyOrStatus('/api/v4/a'),
    ]).toEqual(['v2+', 'v1+', 400]);
    expect([
      await bodyOrStatus('/api/v1/a'),
      await bodyOrStatus('/api/1/a'),
      await bodyOrStatus('/api/v1.0/a'),
    ]).toEqual([401, 404, 404]);
    expect([mappings.urlFor('A#v2+'), mappings.urlFor('A#v2+', { version: 'v3' })]).toEqual([
      '/api/v2/a',
      '/api/v3/a',
    ]);
    expect(() => mappings.urlFor('A#v2+', { version: 'v1' })).toThrow(
      'does not serve that API version',
    );
    expect(() => mappings.urlFor('A#v1+', { version: 'v3' })).toThrow('would go to A.v2+');
  });

  test('JSON handlers serve a vendor type, and respond with that Content-Type', async () => {
    const echo = (version) => ({
      decorators: [PostMapping({ path: '/a', version, consumes: JSON_TYPE, produces: JSON_TYPE })],
      parameters: [Body()],
      run: (body) => ({ version, body }),
    });
    const bare = { decorators: [GetMapping('/b')], run: () => ({}) };
    const { post, get } = await serve(
      { mediaType: VENDOR, default: '1' },
      { one: echo('1'), two: echo('2'), bare },
    );
    const send = async (type, accept) => {
      const { json, headers } = await post('/a', type, '{"a":1}', { accept });
      return [json.version ?? json.statusCode, json.body, headers['content-type'].split(';')[0]];
    };
    expect(await send(JSON_TYPE, vendor(2))).toEqual(['2', { a: 1 }, vendor(2)]);
    expect(await send(vendor(2), JSON_TYPE)).toEqual(['2', { a: 1 }, JSON_TYPE]);
    expect(await send(JSON_TYPE, '*/*')).toEqual(['1', { a: 1 }, JSON_TYPE]);
    expect(await send(JSON_TYPE, vendor(9))).toEqual([400, undefined, JSON_TYPE]);
    expect((await get('/b', { accept: vendor(2) })).headers['content-type']).toContain(vendor(2));
  });

  test('every response in a deprecated version has the deprecation headers', async () => {
    const NEXT = '</2>; rel="next"';
    const deprecations = {
      'v1.0': {
        since: '2025-01-01',
        sunset: new Date('2026-06-30T12:00:00Z'),
        link: 'https://a.test/v1',
      },
    };
    const { get } = await serve(
      { header: 'V', supported: ['1', '2'], deprecations },
      {
        linked: [GetMapping('/linked'), Header('Link', NEXT)],
        own: {
          decorators: [GetMapping('/own')],
          parameters: [Res()],
          run: (response) => void response.header('Link', NEXT).send(''),
        },
        failing: {
          decorators: [GetMapping('/failing')],
          run: () => Promise.reject(new NotFoundException()),
        },
        moved: [GetMapping('/moved'), Redirect('/a')],
        neutral: GetMapping({ path: '/neutral', version: VERSION_NEUTRAL }),
        standard: Get('standard'),
      },
    );
    const noticeOf = async (url, v = '1') => {
      const { deprecation, sunset, link } = (await get(url, { v })).headers;
      return [deprecation, sunset, link];
    };
    const [dates, link] = [
      ['@1735689600', 'Tue, 30 Jun 2026 12:00:00 GMT'],
      '<https://a.test/v1>; rel="deprecation"',
    ];
    for (const url of ['/linked', '/linked', '/own'])
      expect(await noticeOf(url)).toEqual([...dates, `${NEXT}, ${link}`]);
    for (const url of ['/failing', '/moved']) expect(await noticeOf(url)).toEqual([...dates, link]);
    expect(
      [await noticeOf('/neutral'), await noticeOf('/standard'), await noticeOf('/moved', '2')]
        .flat()
        .filter(Boolean),
    ).toEqual([]);
  });
});

test.each([
  [
    { header: 'V' },
    { consumes: JSON_TYPE },
    `POST /a -H "Content-Type: ${JSON_TYPE}" -H "V: 2"`,
    'consumes',
  ],
  [{ query: 'v' }, { produces: 'text/csv' }, 'POST /a?v=2 -H "Accept: text/csv"', 'produces'],
])(
  'start-up warns where an older version wins by its types, with %j',
  async (apiVersion, types, request, criterion) => {
    const handlers = {
      old: PostMapping({ path: '/a', version: '1+', ...types }),
      fresh: PostMapping({ path: '/a', version: '2+' }),
    };
    const { logs } = await start('express', setup(apiVersion, handlers, { ambiguity: 'error' }));
    expect(logs.warn).toEqual([
      expect.stringMatching(
        new RegExp(
          `^A.old: the request .* with version "1\\+", instead of A.fresh.* Give both handlers the same ${criterion}`,
        ),
      ),
    ]);
    expect(logs.warn[0]).toContain(request);
  },
);

test.each([
  [{ pathSegment: 1 }, 'GET /api/v2/a?x=x&y=x'],
  [{ mediaType: VENDOR }, `-H "Accept: ${vendor(2)}"`],
  [{ resolver: () => undefined }, '(in version 2)'],
])(
  'the example request of an ambiguity warning names its version with %j',
  async (apiVersion, request) => {
    const handlers = {
      x: GetMapping({ path: '/a', version: '2', params: 'x' }),
      y: GetMapping({ path: '/a', version: '2', params: 'y' }),
    };
    const { logs } = await start('express', setup(apiVersion, handlers, UNDER_PREFIX));
    const ambiguities = logs.warn.filter((text) => !text.includes('pathSegment is not set'));
    expect(ambiguities).toEqual([expect.stringContaining(request)]);
  },
);

test.each([
  [
    {},
    handlersForVersions('1', '2', '2022-11-28'),
    'A.v2022-11-28: version "2022-11-28" cannot be compared with "1" of A.v1',
  ],
  [{}, handlersForVersions('2..1'), 'A.v2..1: version "2..1" is not a range'],
  [{}, handlersForVersions('1..2+'), 'A.v1..2+: version "1..2+" is not a version'],
  [
    { deprecations: { 3: { since: '2025-01-01' } } },
    handlersForVersions('1'),
    'deprecations has "3", which is none of the supported versions: 1',
  ],
  [
    { deprecations: { 1: { since: '2025-02-30' } } },
    handlersForVersions('1'),
    'since is "2025-02-30". It must be a Date',
  ],
  [
    { deprecations: { 1: { since: '2025-02-02', sunset: '2025-02-01' } } },
    handlersForVersions('1'),
    'sunset is "2025-02-01", which is before the "since" date',
  ],
  [
    { deprecations: { 1: { since: '2025-02-02', link: 'a>\r\nX: 1' } } },
    handlersForVersions('1'),
    'It must be a URL',
  ],
  [{ mediaType: 'application/vnd.acme+json' }, handlersForVersions('1'), 'is not a vendor type'],
])('%j is a start-up error with these handlers', async (apiVersion, handlers, message) => {
  expect(await startUpError('express', setup({ header: 'V', ...apiVersion }, handlers))).toContain(
    message,
  );
});
