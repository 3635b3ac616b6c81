import { describe, expect, test } from '@jest/globals';
import { Get, Version, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import { GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const at = (path, version?, more = {}) => GetMapping({ path, version, ...more });
const serve = (adapter, handlers, apiVersion, { prepare, ...options }: any = {}) =>
  start(adapter, {
    controllers: [controller('A', handlers)],
    options: { apiVersion, ...options },
    prepare,
  });
const warningsOf = async (handlers, apiVersion = {}, more = {}) =>
  (await serve('express', handlers, { header: 'V', ...apiVersion }, more)).logs.warn;

describe('start-up warns of', () => {
  test.each([
    [
      { deprecations: { '<2': { since: '2020-01-01' } } },
      /"<2" in apiVersion.deprecations is read as "2".* its own entry/,
    ],
    [{ supported: ['>=3'] }, /">=3" in apiVersion.supported is read as "3".* List each version/],
    [{ default: '^2' }, /"\^2" in apiVersion.default is read as "2".* Write one version/],
    [{ supported: ['v1-v3'] }, /"v1-v3" in apiVersion.supported is read as a pre-release/],
  ])('an operator in the options %j', async (apiVersion, message) => {
    expect(await warningsOf({ a: at('/a', '2+') }, apiVersion)).toEqual([
      expect.stringMatching(message),
    ]);
  });

  test.each([
    ['v1-v3', '"v1..v3"'],
    ['1.0-to-2.1', '"1.0..2.1"'],
    ['2-latest', '"2+"'],
    ['2024-01-01-latest', '"2024-01-01+"'],
  ])('the range %s, and shows the right form', async (version, fix) => {
    const warnings = await warningsOf({ a: at('/a', version) });
    expect(warnings).toEqual([expect.stringMatching(/^A.a: .* is read as a pre-release/)]);
    expect(warnings[0]).toContain(fix);
  });

  test.each([
    ['/a', { pathPrefixes: [{ prefix: '/shop/{version}', when: () => true }] }, 1],
    ['/api/v{version}/a', { prepare: (app) => app.setGlobalPrefix('x') }, 2],
    ['/{version}/a', {}, 0],
  ])('a version in the path of %s without pathSegment', async (path, more, index) => {
    expect(await warningsOf({ a: at(path, '1'), b: at(path, '2+') }, {}, more)).toEqual([
      expect.stringContaining(`Set pathSegment: ${index}.`),
    ]);
  });
});

test('pre-releases, and variables that are not the API version, get no warning', async () => {
  const handlers = {
    a: at('/downloads/{version}', '1-beta.2'),
    b: at('/api/packages/{name}/{version}/files', '2-next'),
    c: at('/docs/{version}/index', '3-preview+'),
  };
  expect(await warningsOf(handlers)).toEqual([]);
  expect(await warningsOf({ a: at('/api/{version}/a', '1') }, { resolver: () => '1' })).toEqual([]);
});

describe.each(ADAPTERS)('on %s', (adapter) => {
  test.each([
    [{ type: VersioningType.URI }, '/v1/a', {}],
    [{ type: VersioningType.HEADER, header: 'V' }, '/a', { v: '1' }],
    [{ type: VersioningType.HEADER, header: 'Old' }, '/a', { old: '1' }],
  ])(
    "a mapped handler with Nest's @Version needs no API version: %j",
    async (nest, url, headers) => {
      const { bodyOrStatus } = await serve(
        adapter,
        { old: [at('/a'), Version('1')], moved: at('/b', '2+') },
        { header: 'V' },
        { prepare: (app) => app.enableVersioning(nest) },
      );
      expect([await bodyOrStatus(url, headers), await bodyOrStatus('/b', { v: '1' })]).toEqual([
        'old',
        400,
      ]);
    },
  );

  test("a handler's own type is not a version, although it fits the vendor type", async () => {
    const typeOf = (name) => `application/vnd.shop.${name}+json`;
    const { bodyOrStatus } = await serve(
      adapter,
      {
        voucher: at('/a', '1', { produces: typeOf('voucher') }),
        video: at('/a', '1', { produces: typeOf('video2') }),
        json: at('/a', '1+', { produces: 'application/json' }),
      },
      { mediaType: typeOf('v{version}'), default: '1', supported: ['2'] },
    );
    const outcomes = ['voucher', 'video2', 'v2', 'vx'].map((name) =>
      bodyOrStatus('/a', { accept: `${typeOf(name)}, application/json;q=0.1` }),
    );
    expect(await Promise.all(outcomes)).toEqual(['voucher', 'video', 'json', 400]);
  });

  test('VERSION_NEUTRAL in a list gets every version that no other handler serves', async () => {
    const { bodyOrStatus } = await serve(
      adapter,
      { list: at('/a', ['1', VERSION_NEUTRAL]), three: at('/a', '3') },
      { header: 'V', supported: ['2'] },
    );
    const outcomes: unknown[] = [await bodyOrStatus('/a')];
    for (const v of ['1', '2', '2.5', '3', '2']) outcomes.push(await bodyOrStatus('/a', { v }));
    expect(outcomes).toEqual(['list', 'list', 'list', 'list', 'three', 'list']);
  });

  test.each([
    ['mapped', () => at('/api/{version}/a')],
    ['standard', () => Get('api/:version/a')],
  ])('urlFor finds the version that reaches a %s handler without one', async (_kind, route) => {
    const { bodyOrStatus, mappings } = await serve(
      adapter,
      { old: route(), current: at('/api/{version}/a', '2+') },
      { pathSegment: 1, supported: ['1', '3'], default: '2' },
    );
    expect([mappings.urlFor('A#old'), await bodyOrStatus('/api/v1/a')]).toEqual([
      '/api/v1/a',
      'old',
    ]);
    expect(() => mappings.urlFor('A#old', { version: 2 })).toThrow('would go to A.current');
  });
});
