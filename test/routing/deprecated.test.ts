import { afterEach, describe, expect, jest, test } from '@jest/globals';
import {
  Catch,
  Controller,
  Get,
  GoneException,
  Header,
  NotFoundException,
  Param,
} from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  Deprecated,
  GetMapping,
  MatchedMapping,
  matchedMapping,
  SunsetPassedException,
} from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const NOTICE = { since: '2020-01-01', sunset: '2090-01-01', link: '/moved' };
const HEADERS = ['@1577836800', 'Sun, 01 Jan 2090 00:00:00 GMT', '</moved>; rel="deprecation"'];
const NONE = [undefined, undefined, undefined];
const noticeIn = ({ headers }) => [headers.deprecation, headers.sunset, headers.link];
const setClock = (date: string) => jest.spyOn(Date, 'now').mockReturnValue(Date.parse(date));

afterEach(() => void jest.restoreAllMocks());

describe.each(ADAPTERS)('on %s', (adapter) => {
  test('@Deprecated sends its headers for that handler only, on every kind of route', async () => {
    const A = controller('A', {
      old: [GetMapping({ path: '/a', params: 'old' }), Deprecated(NOTICE)],
      current: GetMapping('/a'),
      standard: [Deprecated(NOTICE), Get('standard')],
      unranked: [Get('range/:from-:to'), Deprecated(NOTICE)],
      failing: {
        decorators: [Get('failing'), Deprecated(NOTICE)],
        run: () => Promise.reject(new NotFoundException()),
      },
    });
    const { get, logs } = await start(adapter, { controllers: [A] });
    for (const url of ['/a?old', '/standard', '/standard', '/range/1-2', '/failing'])
      expect([url, ...noticeIn(await get(url))]).toEqual([url, ...HEADERS]);
    expect([noticeIn(await get('/a')), logs.warn]).toEqual([NONE, []]);
  });

  test('a route that is left to Nest keeps its URL and gets the headers', async () => {
    const A = controller('A', {
      old: {
        decorators: [Get('old/:id'), Deprecated(NOTICE)],
        parameters: [Param('id')],
        run: (id) => id,
      },
      current: Get('current'),
    });
    const options = {
      leaveToNest: () => true,
      pathPrefixes: [{ prefix: '/api', when: () => true }],
    };
    const { get } = await start(adapter, { controllers: [A], options });
    const [old, current] = [await get('/old/7'), await get('/current')];
    expect([old.text, noticeIn(old), current.text, noticeIn(current)]).toEqual([
      '7',
      HEADERS,
      'current',
      NONE,
    ]);
  });

  test("a method's values win over those of its class, and the handler's links stay", async () => {
    const handlers = {
      a: Get('a'),
      b: [
        Get('b'),
        Deprecated({ since: new Date('2021-01-01'), link: '/b' }),
        Header('Link', '</2>; rel="next"'),
      ],
    };
    const A = controller('A', handlers, [Controller(), Deprecated(NOTICE)]);
    const { get } = await start(adapter, { controllers: [A] });
    expect(noticeIn(await get('/a'))).toEqual(HEADERS);
    expect(noticeIn(await get('/b'))).toEqual([
      '@1609459200',
      HEADERS[1],
      '</2>; rel="next", </b>; rel="deprecation"',
    ]);
  });

  test('in a deprecated version, the earlier dates and both links are sent', async () => {
    const A = controller('A', {
      a: [GetMapping({ path: '/a', version: '1' }), Deprecated(NOTICE)],
    });
    const deprecations = { 1: { since: '2019-01-01', sunset: '2095-01-01', link: '/v1' } };
    const options = { apiVersion: { header: 'V', deprecations } };
    const { get } = await start(adapter, { controllers: [A], options });
    expect(noticeIn(await get('/a', { v: '1' }))).toEqual([
      '@1546300800',
      HEADERS[1],
      `${HEADERS[2]}, </v1>; rel="deprecation"`,
    ]);
  });

  test('the match says whether the request was deprecated', async () => {
    const reportingDeprecation = (...decorators) => ({
      decorators,
      parameters: [MatchedMapping()],
      run: (match) => String(match.deprecated),
    });
    const A = controller('A', {
      a: reportingDeprecation(Get('a'), Deprecated(NOTICE)),
      b: reportingDeprecation(GetMapping({ path: '/b', version: '1..2' })),
    });
    const options = { apiVersion: { header: 'V', deprecations: { 1: NOTICE } } };
    const { bodyOrStatus } = await start(adapter, { controllers: [A], options });
    for (let round = 0; round < 2; round++) {
      const results = [
        await bodyOrStatus('/a'),
        await bodyOrStatus('/b', { v: '1' }),
        await bodyOrStatus('/b', { v: '2' }),
      ];
      expect(results).toEqual(['true', 'true', 'undefined']);
    }
  });

  test("with afterSunset: 'gone', a running app starts to respond with 410", async () => {
    const caught: unknown[] = [];
    @Catch(GoneException)
    class Filter {
      adapter: any;
      catch(error, host) {
        const http = host.switchToHttp();
        const { deprecated } = matchedMapping(http.getRequest()) ?? {};
        caught.push([
          error instanceof SunsetPassedException,
          error.sunset.getUTCFullYear(),
          deprecated,
        ]);
        this.adapter.reply(http.getResponse(), 'gone', 410);
      }
    }
    const A = controller('A', {
      a: [Get('a'), Deprecated(NOTICE)],
      b: GetMapping({ path: '/b', version: '1..2', produces: 'text/csv' }),
    });
    const apiVersion = { header: 'V', deprecations: { 1: NOTICE } };
    const { get, mappings } = await start(adapter, {
      controllers: [A],
      options: { afterSunset: 'gone', apiVersion },
      prepare: (app) =>
        app.useGlobalFilters(Object.assign(new Filter(), { adapter: app.getHttpAdapter() })),
    });
    const sendAll = async () => [
      await get('/a'),
      await get('/b', { v: '1' }),
      await get('/b', { v: '1', accept: 'a/b' }),
      await get('/b', { v: '2' }),
    ];
    setClock('2089-12-31T23:59:59Z');
    await sendAll();
    expect((await sendAll()).map(({ status }) => status)).toEqual([200, 200, 406, 200]);

    setClock('2090-01-01');
    const responses = await sendAll();
    expect(responses.map(({ status }) => status)).toEqual([410, 410, 410, 200]);
    expect(responses.map(noticeIn)).toEqual([HEADERS, HEADERS, HEADERS, NONE]);
    expect(caught).toEqual([
      [true, 2090, true],
      [true, 2090, true],
      [true, 2090, undefined],
    ]);
    expect(mappings.explain({ url: '/a' })).toMatchObject({
      status: 410,
      winner: undefined,
      message: expect.stringContaining('switched off on the date in the Sunset header'),
    });
  });

  test('no request gets past the sunset of its handler or version', async () => {
    const past = { since: '2020-01-01', sunset: '2021-01-01' };
    const A = controller('A', {
      onlyOld: GetMapping({ path: '/old', version: '1' }),
      standard: Get('a'),
      current: GetMapping({ path: '/a', version: '2+' }),
      inPath: Get('api/:version/b'),
      health: Get('health'),
      csv: [GetMapping({ path: '/csv', produces: 'text/csv' }), Deprecated(past)],
    });
    const apiVersion = { header: 'V', pathSegment: 1, required: false, deprecations: { 1: past } };
    const { bodyOrStatus, send } = await start(adapter, {
      controllers: [A],
      options: { afterSunset: 'gone', apiVersion },
    });
    const gone = [
      await bodyOrStatus('/old'),
      await bodyOrStatus('/a', { v: '1' }),
      await bodyOrStatus('/api/v1/b'),
      await bodyOrStatus('/csv', { accept: 'a/b' }),
    ];
    expect(gone).toEqual([410, 410, 410, 410]);
    expect([await bodyOrStatus('/health', { v: '1' }), await bodyOrStatus('/api/v2/b')]).toEqual([
      'health',
      'inPath',
    ]);
    const { status, headers } = await send({ method: 'PUT', url: '/old', headers: { v: '1' } });
    expect([status, headers.vary]).toEqual([410, 'V']);
    expect((await send({ url: '/a', headers: { v: '9' } })).text).toContain(
      'Supported versions: 2.',
    );
  });

  test('a controller that extends a deprecated controller is not deprecated', async () => {
    const V1 = controller('V1', { a: Get('a') }, [Controller('v1'), Deprecated(NOTICE)]);
    const Base = controller('Base', { a: Get('a') }, [Deprecated(NOTICE)]);
    @Controller('v2')
    class V2 extends V1 {}
    @Controller('old')
    class Old extends Base {}
    const { get } = await start(adapter, { controllers: [V1, V2, Old] });
    const responses = [await get('/v1/a'), await get('/v2/a'), await get('/old/a')];
    expect(responses.map(noticeIn)).toEqual([HEADERS, NONE, HEADERS]);
  });

  test('without afterSunset, a handler is still served after its sunset', async () => {
    const A = controller('A', {
      a: [Get('a'), Deprecated({ since: '2020-01-01', sunset: '2021-01-01' })],
    });
    const { bodyOrStatus, logs, inspection } = await start(adapter, { controllers: [A] });
    expect([await bodyOrStatus('/a'), logs.warn]).toEqual(['a', []]);
    expect(inspection.pastSunsets()).toEqual([
      'A.a: its sunset was 2021-01-01. It is still served.',
    ]);
  });

  test('@Deprecated stops an app that does not import the module', async () => {
    const controllers = [controller('A', { a: [Get('a'), Deprecated(NOTICE)] })];
    expect(await startUpError(adapter, { controllers, options: false })).toMatch(
      /^A\.a has @Deprecated.*forRoot\(\)/,
    );
  });
});

test.each([
  [{ since: 'yesterday' }, /A\.a: @Deprecated\.since is "yesterday"/],
  [{ since: '2026-02-30' }, /A\.a: @Deprecated\.since is "2026-02-30"/],
  [{ since: '2026-01-01', sunset: new Date(NaN) }, /A\.a: @Deprecated\.sunset is /],
  [
    { since: '2026-01-01', sunset: '2025-01-01' },
    /A\.a: @Deprecated\.sunset is "2025-01-01", which is before/,
  ],
  [{ since: '2026-01-01', link: '/a b' }, /A\.a: @Deprecated\.link is "\/a b"/],
  [{ since: '2026-01-01', until: '2027-01-01' }, /A\.a: "@Deprecated\.until" is unknown/],
  [undefined, /A\.a: @Deprecated\.since is undefined/],
  ['2026-01-01', /A\.a: @Deprecated is "2026-01-01"/],
])('@Deprecated(%j) stops the app', async (options: any, message) => {
  const controllers = [controller('A', { a: [Get('a'), Deprecated(options)] })];
  expect(await startUpError('express', { controllers })).toMatch(message);
});

test('start-up warns of @Deprecated on a method without a route', async () => {
  const { logs } = await start('express', {
    controllers: [controller('A', { a: Deprecated(NOTICE) })],
  });
  expect(logs.warn).toEqual([
    expect.stringMatching(/^A\.a: this method has @Deprecated but no route/),
  ]);
});

test('the route listing and OpenAPI show the deprecation', async () => {
  const A = controller('A', {
    a: [Get('a'), Deprecated(NOTICE)],
    allCsv: [
      GetMapping({ path: '/all', produces: 'text/csv' }),
      Deprecated({ since: '2020-01-01T10:00:00Z' }),
    ],
    allXml: [GetMapping({ path: '/all', produces: 'text/xml' }), Deprecated(NOTICE)],
    someCsv: [GetMapping({ path: '/some', produces: 'text/csv' }), Deprecated(NOTICE)],
    someXml: GetMapping({ path: '/some', produces: 'text/xml' }),
  });
  const { app, mappings } = await start('express', { controllers: [A] });
  expect(mappings.getRoutes().map(({ deprecated }) => deprecated)).toEqual([
    NOTICE,
    { since: '2020-01-01T10:00:00Z' },
    NOTICE,
    NOTICE,
    undefined,
  ]);
  const config = new DocumentBuilder().build();
  const { paths } = createOpenApiDocument(app, config);
  expect(['/a', '/all', '/some'].map((path) => paths[path].get!.deprecated)).toEqual([
    true,
    true,
    undefined,
  ]);
  expect(SwaggerModule.createDocument(app, config).paths['/a'].get!.deprecated).toBe(true);
});
