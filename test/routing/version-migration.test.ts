import { describe, expect, test } from '@jest/globals';
import {
  Controller,
  Get,
  Param,
  ValidationPipe,
  Version,
  VERSION_NEUTRAL,
  VersioningType,
} from '@nestjs/common';
import { Allow, IsNumberString } from 'class-validator';
import {
  GetMapping,
  MatchedMapping,
  RequestMapping,
  RequestMappingInfo,
} from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth } from '../support/security.js';

const at = (path, version?, more = {}) => GetMapping({ path, version, ...more });
const parse = (text) => {
  const [, major, minor, beta] = /^(\d+)\.(\d+)(-beta)?$/.exec(text) ?? [];
  return major ? [Number(major), Number(minor), beta ? 0 : 1] : undefined;
};

describe.each(ADAPTERS)('versions on %s', (adapter) => {
  const serve = (handlers, options, setup = {}) =>
    start(adapter, { controllers: [controller('A', handlers)], options, ...setup });

  test('a segment is a version only where the matched pattern has one', async () => {
    const { bodyOrStatus } = await serve(
      {
        user: at('/users/{id}', '1+'),
        old: at(['/api/ec2', '/api/{version}/ec2'], '1'),
        newer: at(['/api/ec2', '/api/{version}/ec2'], '2'),
        year: at('/reports/2024'),
      },
      { apiVersion: { pathSegment: 1, default: '1' } },
    );
    const urls = [
      '/users/42',
      '/users/v2',
      '/api/ec2',
      '/api/v2/ec2',
      '/api/v3/ec2',
      '/reports/2024',
    ];
    expect(await Promise.all(urls.map((url) => bodyOrStatus(url)))).toEqual([
      'user',
      'user',
      'old',
      'newer',
      400,
      'year',
    ]);
  });

  test('each of two patterns on one URL reads its own version', async () => {
    const { bodyOrStatus } = await serve(
      { versioned: at('/api/{version}', '2', { headers: 'X-A' }), item: at('/api/{id}', '1') },
      { apiVersion: { pathSegment: 1, default: '1' } },
    );
    expect([await bodyOrStatus('/api/2', { 'x-a': '1' }), await bodyOrStatus('/api/2')]).toEqual([
      'versioned',
      'item',
    ]);
  });

  test.each([
    ['/api/{version}/a', '2', {}, '/api/v2/a'],
    ['/api/v{version}/a', '2', {}, '/api/v2/a'],
    ['/api/{version:\\d+}/a', '2', {}, '/api/2/a'],
    ['/api/{rev}/a', '2', {}, '/api/v2/a'],
    ['/api/v{version}/a', '1.0-beta', { parse }, '/api/v1.0-beta/a'],
  ])('urlFor writes the version in %s as routing reads it', async (path, version, more, url) => {
    const a = {
      decorators: [at(path, version)],
      parameters: [MatchedMapping()],
      run: (match) => match.version,
    };
    const { bodyOrStatus, mappings } = await serve(
      { a },
      { apiVersion: { pathSegment: 1, ...more } },
    );
    const matched = await bodyOrStatus(url);
    expect([mappings.urlFor('A#a'), mappings.urlFor('A#a', { version: matched }), matched]).toEqual(
      [url, url, version],
    );
  });

  test('a vendor type may name a format after the version', async () => {
    const raw = 'application/vnd.shop.v3.raw+json';
    const { get } = await serve(
      {
        raw: at('/a', '3', { produces: raw }),
        json: at('/a', '3', { produces: 'application/json' }),
      },
      { apiVersion: { mediaType: 'application/vnd.shop.v{version}+json' } },
    );
    expect((await get('/a', { accept: raw })).text).toBe('raw');
    expect((await get('/a', { accept: 'application/vnd.shop.v3+json' })).text).toBe('json');
    expect((await get('/a', { accept: 'application/vnd.shop.v4.raw+json, */*' })).status).toBe(400);
  });

  test('a list of versions, on a method or on a class of standard routes', async () => {
    const B = controller('B', { b: Get('b') }, [
      Controller(),
      RequestMapping({ version: ['1', '3+'] }),
    ]);
    const A = controller('A', { odd: at('/a', ['1', '3']), even: at('/a', '2') });
    const { bodyOrStatus, logs } = await start(adapter, {
      controllers: [A, B],
      options: { apiVersion: { header: 'V' } },
    });
    const inEach = (url) => Promise.all(['1', '2', '3'].map((v) => bodyOrStatus(url, { v })));
    expect([await inEach('/a'), await inEach('/b'), logs.warn]).toEqual([
      ['odd', 'even', 'odd'],
      ['b', 400, 'b'],
      [],
    ]);
  });

  test("a handler with a mapping version does not inherit Nest's defaultVersion", async () => {
    const prepare = (app) =>
      app.enableVersioning({ type: VersioningType.HEADER, header: 'V', defaultVersion: '1' });
    const { bodyOrStatus } = await serve(
      { mapped: at('/a', '2+'), nests: Get('b') },
      { apiVersion: { header: 'V' } },
      { prepare },
    );
    expect([
      await bodyOrStatus('/a', { v: '2' }),
      await bodyOrStatus('/b', { v: '1' }),
      await bodyOrStatus('/b', { v: '2' }),
    ]).toEqual(['mapped', 'nests', 404]);
  });

  test("beside a mapping for version 1, Nest's @Version('3') keeps its requests", async () => {
    const prepare = (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'V' });
    const { bodyOrStatus, logs } = await serve(
      { moved: at('/a', '1'), nests: [Get('a'), Version('3')] },
      { apiVersion: { header: 'V', supported: ['2'] } },
      { prepare },
    );
    const results = ['1', '2', '3'].map((v) => bodyOrStatus('/a', { v }));
    expect(await Promise.all(results)).toEqual(['moved', 400, 'nests']);
    expect(logs.warn).toEqual([]);
  });

  test("a path that starts with the version does not also get Nest's default version", async () => {
    const prepare = (app) =>
      app
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const { bodyOrStatus, logs } = await serve(
      { old: at('/{version}/a', '1'), newer: at('/{version}/a', '2+') },
      { apiVersion: { pathSegment: 1 } },
      { prepare },
    );
    const results = ['/api/v1/a', '/api/v2/a', '/api/v1/v2/a'].map((url) => bodyOrStatus(url));
    expect(await Promise.all(results)).toEqual(['old', 'newer', 404]);
    expect(logs.warn).toEqual([]);
  });

  test("a standard route under a version prefix does not also get Nest's default version", async () => {
    const prepare = (app) =>
      app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const { bodyOrStatus, logs } = await start(adapter, {
      controllers: [
        controller('A', { a: Get('a') }, [Controller(), RequestMapping({ version: '2+' })]),
      ],
      options: {
        apiVersion: { pathSegment: 0 },
        pathPrefixes: [{ prefix: '/{version}', when: () => true }],
      },
      prepare,
    });
    expect([await bodyOrStatus('/v2/a'), await bodyOrStatus('/v1/v2/a')]).toEqual(['a', 404]);
    expect(logs.warn).toEqual([]);
  });

  test('a neutral handler gets the versions that its sibling rejects', async () => {
    const { bodyOrStatus } = await serve(
      { two: at('/a', '2'), neutral: at('/a', VERSION_NEUTRAL) },
      { apiVersion: { header: 'V', supported: ['1', '3'] } },
    );
    const results = ['1', '2', '3', '9'].map((v) => bodyOrStatus('/a', { v }));
    expect(await Promise.all(results)).toEqual(['neutral', 'two', 'neutral', 'neutral']);
  });

  test('start-up warns of a handler that only a request without the required version would reach', async () => {
    const { logs } = await serve(
      { old: at('/a'), current: at('/a', '1+') },
      { apiVersion: { header: 'V' } },
    );
    expect(logs.warn).toEqual([expect.stringMatching(/^A.old: this handler does not get/)]);
  });

  test("under Nest's URI versioning, a handler with a mapping version keeps its URL and its middleware", async () => {
    const prepare = (app) =>
      app
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' })
        .use('/api/v1/admin', auth);
    const { bodyOrStatus } = await serve(
      { a: at('/a', '2+'), admin: at('/admin', '2+') },
      { apiVersion: { header: 'V' } },
      { prepare },
    );
    const urls = ['/api/a', '/api/v1/a', '/api/admin', '/api/v1/admin'];
    expect(await Promise.all(urls.map((url) => bodyOrStatus(url, { v: '2' })))).toEqual([
      'a',
      'a',
      404,
      401,
    ]);
  });
});

describe("a mapping reads versions with its app's apiVersion.parse", () => {
  const apiVersion = { header: 'V', parse: (text) => (/^[a-z]+$/.test(text) ? [text] : undefined) };
  const controllers = () => [controller('A', { a: at('/a') })];

  test('also after start-up', async () => {
    const { mappings } = await start('express', {
      controllers: controllers(),
      options: { apiVersion },
    });
    const { info } = mappings.getMappings()[0];
    expect(info.mutate().version('beta').build().version.version).toBe('beta');
    expect(() => info.mutate().version('1').build()).toThrow('apiVersion.parse');
  });

  test('also if transformMapping has built a new mapping', async () => {
    const options = (version) => ({
      apiVersion,
      transformMapping: () => RequestMappingInfo.paths('/b').version(version).build(),
    });
    const { bodyOrStatus } = await start('express', {
      controllers: controllers(),
      options: options('beta'),
    });
    expect(await bodyOrStatus('/b', { v: 'beta' })).toBe('a');
    expect(
      await startUpError('express', { controllers: controllers(), options: options('1') }),
    ).toContain('A.a: version "1" is not a version');
  });
});

test.each(ADAPTERS)(
  'on %s, a base DTO lets the version pass forbidNonWhitelisted',
  async (adapter) => {
    class VersionedDto {
      @Allow()
      version?: string;
    }
    class ItemParams extends VersionedDto {
      @IsNumberString()
      id!: string;
    }
    @Controller()
    class Items {
      @GetMapping({ path: '/{version}/items/{id}', version: '1' })
      one(@Param() { id }: ItemParams, @Param('version') version: string) {
        return `${id} in ${version}`;
      }
    }
    const { bodyOrStatus } = await start(adapter, {
      controllers: [Items],
      options: { apiVersion: { pathSegment: 0 } },
      prepare: (app) =>
        app.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true })),
    });
    expect([await bodyOrStatus('/v1/items/7'), await bodyOrStatus('/v1/items/x')]).toEqual([
      '7 in v1',
      400,
    ]);
  },
);

test.each([
  ['the prefixes /{version} and /', ['1', VERSION_NEUTRAL], ['/v1/a', '/a']],
  ['a list of two ranges', ['2023-05-01+', '2024-03-01+'], ['/2023-05-01/a', '/2024-03-01/a']],
])('the advice to use %s works', async (_name, version, urls) => {
  const preview = version.includes('1') ? {} : { preview: at('/a', '2024-02-01-preview') };
  const { bodyOrStatus, logs } = await start('express', {
    controllers: [controller('A', { stable: at('/a', version), ...preview })],
    options: {
      apiVersion: { pathSegment: 0 },
      pathPrefixes: [{ prefix: ['/{version}', '/'], when: () => true }],
    },
  });
  expect(await Promise.all(urls.map((url) => bodyOrStatus(url)))).toEqual(['stable', 'stable']);
  expect(logs.warn).toEqual([]);
});

test('start-up warns if an id is read as the version, beside paths with a literal version', async () => {
  const { logs } = await start('express', {
    controllers: [
      controller('A', { items: at('/api/v1/items', '1'), user: at('/users/{id}', '1+') }),
    ],
    options: { apiVersion: { pathSegment: 1, default: '1', header: 'V' } },
  });
  expect(logs.warn).toEqual([expect.stringMatching(/^A.user: .*"id" is read as the API version/)]);
});

test("an app's own version format under /v{version} causes no warning", async () => {
  const parseSeason = (text) => ({ spring: [1], autumn: [2] })[text];
  const { bodyOrStatus, logs } = await start('express', {
    controllers: [
      controller('A', { a: at('/v{version}/a', 'spring'), b: at('/v{version}/a', 'autumn+') }),
    ],
    options: { apiVersion: { pathSegment: 0, parse: parseSeason, default: 'spring' } },
  });
  expect([await bodyOrStatus('/vspring/a'), logs.warn]).toEqual(['a', []]);
});
