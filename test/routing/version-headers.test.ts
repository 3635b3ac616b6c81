import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Header, Next, Res, VERSION_NEUTRAL } from '@nestjs/common';
import { GetMapping, MatchedMapping, PostMapping, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const get = (version?, attributes = {}) => GetMapping({ path: '/a', version, ...attributes });
const startWith = (adapter, handlers, apiVersion) =>
  start(adapter, { controllers: [controller('A', handlers)], options: { apiVersion } });
const RETIRED = { since: '2020-01-01', sunset: '2090-01-01', link: '/docs' };
const ALL_ON = {
  header: 'V',
  responseHeader: 'V-Used',
  report: true,
  deprecations: { 1: RETIRED },
};
const summaryOf = ({ status, headers }) => [
  status,
  headers['v-used'],
  headers['api-supported-versions'],
  headers['api-deprecated-versions'],
  headers.deprecation,
];
const SINCE = '@1577836800';

describe.each(ADAPTERS)('on %s', (adapter) => {
  test.each([
    [{ header: 'V' }, (version) => ({ url: '/x/a', headers: { v: version } })],
    [{ query: 'v' }, (version) => ({ url: `/x/a?v=${version}` })],
    [{ pathSegment: 0 }, (version) => ({ url: `/${version}/a` })],
    [
      { mediaTypeParameter: 'v' },
      (version) => ({ url: '/x/a', headers: { accept: `*/*;v=${version}` } }),
    ],
    [
      { mediaType: 'application/vnd.a.{version}+json' },
      (version) => ({ url: '/x/a', headers: { accept: `application/vnd.a.${version}+json` } }),
    ],
  ])('real version formats work with %j', async (source, requestFor) => {
    for (const [first, between, last, later] of [
      ['v1alpha1', 'v1beta2', 'v1beta10', 'v1'],
      ['2023-05-01-preview', '2023-05-01', '2024-09-30.acacia', '2024-10'],
    ]) {
      const path = '/{version}/a';
      const handlers = { old: get(`${first}..${last}`, { path }), new: get(`${later}+`, { path }) };
      const { send } = await startWith(adapter, handlers, { ...source, supported: [between] });
      const texts: string[] = [];
      for (const version of [first, between, last, later])
        texts.push((await send(requestFor(version))).text);
      expect(texts).toEqual(['old', 'old', 'old', 'new']);
    }
  });

  test('an unlisted version is treated as the nearest supported one below it', async () => {
    const handlers = {
      two: get('2'),
      four: {
        decorators: [get('4+')],
        parameters: [MatchedMapping()],
        run: (match) => match.version,
      },
    };
    const options = { header: 'V', unlisted: 'previous', responseHeader: 'V' };
    const { get: send } = await startWith(adapter, handlers, options);
    const outcomes: unknown[] = [];
    for (const v of ['2', '3', '3', '4-beta', '99', '1', 'x', '2024-01-01']) {
      const { status, text, headers } = await send('/a', { v });
      outcomes.push(status === 200 ? `${text} ${String(headers.v)}` : [status, headers.v]);
    }
    const rejected = [400, undefined];
    expect(outcomes).toEqual([...Array(4).fill('two 2'), '4 4', rejected, rejected, rejected]);
  });

  test('an unlisted version in the path is rejected', async () => {
    const handlers = { a: get('2+', { path: ['/{version}/a', '/a'] }) };
    const options = { pathSegment: 0, header: 'V', unlisted: 'previous' };
    const { bodyOrStatus } = await startWith(adapter, handlers, options);
    expect([await bodyOrStatus('/v3/a', { v: '3' }), await bodyOrStatus('/a', { v: '3' })]).toEqual(
      [400, 'a'],
    );
  });

  test('an unlisted vendor type gets a response of that type', async () => {
    const handlers = { a: { decorators: [get('2')], run: () => ({}) } };
    const options = { mediaType: 'application/vnd.a.v{version}+json', unlisted: 'previous' };
    const { get: send } = await startWith(adapter, handlers, options);
    const { headers } = await send('/a', { accept: 'application/vnd.a.v3+json' });
    expect(headers['content-type']).toMatch(/^application\/vnd\.a\.v3\+json/);
  });

  test('a format after the version in a vendor type is not part of the version', async () => {
    const type = (text) => `application/vnd.a.v${text}+json`;
    const handlers = {
      json: get('2024-01-01', { produces: 'application/json' }),
      preview: get('2024-01-01', { produces: type('2024-01-01.preview') }),
    };
    const { bodyOrStatus } = await startWith(adapter, handlers, { mediaType: type('{version}') });
    expect(await bodyOrStatus('/a', { accept: type('2024-01-01.preview') })).toBe('preview');
    expect(await bodyOrStatus('/a', { accept: type('2024-01-01.raw') })).toBe(406);
  });

  test('responses and errors carry the version headers', async () => {
    const handlers = {
      one: get('1', { produces: 'text/csv' }),
      two: get('2..3', { produces: 'text/csv' }),
      post: PostMapping({ path: '/a', version: '1+', consumes: 'text/csv' }),
      late: get('4', { path: '/late' }),
      health: get(VERSION_NEUTRAL, { path: '/health' }),
      standard: Get('standard'),
    };
    const { send } = await startWith(adapter, handlers, ALL_ON);
    const summaryFor = async (method, url, v?, headers = {}, body?) =>
      summaryOf(await send({ method, url, headers: { ...(v && { v }), ...headers }, body }));
    const none = undefined;
    for (let round = 0; round < 2; round++) {
      expect(await summaryFor('GET', '/a', 'v1.0')).toEqual([200, '1', '2, 3', '1', SINCE]);
      expect(await summaryFor('GET', '/a', '3')).toEqual([200, '3', '2, 3', '1', none]);
    }
    expect(await summaryFor('GET', '/a', '1', { accept: 'a/b' })).toEqual([
      406,
      '1',
      '2, 3',
      '1',
      SINCE,
    ]);
    expect(await summaryFor('POST', '/a', '1', { 'content-type': 'a/b' }, 'x')).toEqual([
      415,
      '1',
      '2, 3, 4',
      '1',
      SINCE,
    ]);
    expect(await summaryFor('PUT', '/a', '1')).toEqual([405, '1', none, none, SINCE]);
    expect(await summaryFor('GET', '/a', '4')).toEqual([400, '4', '2, 3', '1', none]);
    expect(await summaryFor('GET', '/a', '9')).toEqual([400, none, '2, 3', '1', none]);
    expect(await summaryFor('GET', '/a')).toEqual([400, none, '2, 3', '1', none]);
    expect(await summaryFor('GET', '/late', '1')).toEqual([404, '1', '4', none, SINCE]);
    expect(await summaryFor('GET', '/nothing', '1')).toEqual([404, none, none, none, none]);
    expect(await summaryFor('GET', '/health', '1')).toEqual([200, none, none, none, none]);
    expect(await summaryFor('GET', '/standard', '1')).toEqual([200, none, none, none, none]);
  });

  test('api-supported-versions depends on the URL, also where patterns overlap', async () => {
    const handlers = {
      byId: get('2', { path: '/a/{id}' }),
      wide: get('3', { path: '/{x}/b/**' }),
      blocked: get('1+', { path: '/c' }),
      last: get('2', { path: '/c' }),
    };
    const { get: send } = await startWith(adapter, handlers, { header: 'V', report: true });
    const reported: unknown[] = [];
    for (const url of ['/a/1', '/a/b', '/a/1', '/c'])
      reported.push((await send(url, { v: '2' })).headers['api-supported-versions']);
    expect(reported).toEqual(['2', '2, 3', '2', '1, 2']);
  });

  test('a literal version in the path is the only one reported', async () => {
    const handlers = { a: get(undefined, { path: '/v1/a' }), b: get('1+', { path: '/{v}/b' }) };
    const options = { pathSegment: 0, report: true, supported: ['2'] };
    const { get: send } = await startWith(adapter, handlers, options);
    expect((await send('/v1/a')).headers['api-supported-versions']).toBe('1');
    expect((await send('/v1/b')).headers['api-supported-versions']).toBe('1, 2');
  });

  test("the earlier of the handler's own Sunset and the version's is sent", async () => {
    const sunsetIn = (year) => new Date(`${year}-01-01`).toUTCString();
    const handlers = {
      early: [get('1', { path: '/early' }), Header('Sunset', sunsetIn(2080))],
      late: [get('1', { path: '/late' }), Header('Sunset', sunsetIn(2099))],
    };
    const { get: send } = await startWith(adapter, handlers, ALL_ON);
    expect((await send('/early', { v: '1' })).headers.sunset).toBe(sunsetIn(2080));
    expect((await send('/late', { v: '1' })).headers.sunset).toBe(sunsetIn(2090));
  });

  test('version headers are sent with a raw response, and removed after next()', async () => {
    const handlers = {
      raw: {
        decorators: [get('1', { path: '/raw' })],
        parameters: [Res()],
        run: (response) => void (response.raw ?? response).end(),
      },
      passes: { decorators: [get('1')], parameters: [Next()], run: (next) => void next() },
      neutral: get(VERSION_NEUTRAL, { path: '/{x}' }),
    };
    const { get: send } = await startWith(adapter, handlers, ALL_ON);
    expect(summaryOf(await send('/raw', { v: '1' }))).toEqual([200, '1', undefined, '1', SINCE]);
    expect(summaryOf(await send('/a', { v: '1' }))).toEqual([200, ...Array(4).fill(undefined)]);
  });
});

test('a version that a mapping declares is also supported on routes that only the adapter matches', async () => {
  const controllers = [
    controller('A', { a: get('3') }),
    controller('B', { b: Get('range/:from-:to') }, [
      Controller(),
      RequestMapping({ version: '1+' }),
    ]),
  ];
  const { bodyOrStatus } = await start('express', {
    controllers,
    options: { apiVersion: { header: 'V' } },
  });
  expect(await bodyOrStatus('/range/1-2', { v: '3' })).toBe('b');
});

test.each([
  [{ unlisted: 'next' }, /apiVersion.unlisted is "next"/],
  [{ responseHeader: 'A B' }, /apiVersion.responseHeader is "A B"/],
  [{ responseHeader: 'Content-Length' }, /apiVersion.responseHeader is "Content-Length"/],
  [{ report: 'yes' }, /apiVersion.report is "yes"/],
])('the option %j stops the app', async (option, message) => {
  const options = { apiVersion: { header: 'V', ...option } };
  expect(await startUpError('express', { options })).toMatch(message);
});

test('start-up warns that unlisted has no effect on a version in the path', async () => {
  const handlers = { a: get('1', { path: '/{version}/a' }) };
  const { logs } = await startWith('express', handlers, { pathSegment: 0, unlisted: 'previous' });
  expect(logs.warn).toEqual([
    expect.stringContaining('unlisted is "previous", which has no effect'),
  ]);
});
