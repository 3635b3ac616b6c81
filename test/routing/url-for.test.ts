import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Module } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import fc from 'fast-check';
import { GetMapping, MatchedMapping, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { RUNS, seeded } from '../support/property-runs.js';

const matched = (decorator) => ({
  decorators: [decorator],
  parameters: [MatchedMapping()],
  run: ({ name, variables }) => ({ name, variables }),
});
const Reports = controller(
  'ReportsController',
  {
    one: matched(GetMapping('/{id:\\d+}')),
    named: matched(GetMapping({ name: 'by-title', path: ['/titles', '/titles/{a}/café'] })),
    latest: matched(GetMapping('/titles/latest/café')),
    file: matched(GetMapping('/files/{a}.{b}')),
    rest: matched(GetMapping('/tree/{a}/{*b}')),
    standard: matched(Get('standard/:a')),
    star: matched(GetMapping('/any/*')),
  },
  [Controller(), RequestMapping('/reports')],
);
@Module({ controllers: [Reports] })
class Feature {}

const setup = {
  imports: [Feature, RouterModule.register([{ path: 'shop', module: Feature }])],
  options: { pathPrefixes: [{ prefix: '/p', when: () => true }] },
  prepare: (app) => app.setGlobalPrefix('api').enableVersioning({ type: 0, defaultVersion: '1' }),
};
const ROOT = '/api/v1/shop/p/reports';

describe.each(ADAPTERS)('urlFor on %s', (adapter) => {
  test('takes a controller and its method, where default names collide', async () => {
    const [Reports, Receipts] = ['Reports', 'Receipts'].map((name) =>
      controller(name, { csv: GetMapping(`/${name}/{id}`), helper: [] }),
    );
    const { mappings } = await start(adapter, { controllers: [Reports, Receipts] });
    expect(() => mappings.urlFor('R#csv', { id: 1 })).toThrow("urlFor([Controller, 'method'])");
    expect(mappings.urlFor([Reports, 'csv'], { id: 1 }, { a: 2 })).toBe('/Reports/1?a=2');
    expect(mappings.urlFor([Receipts, 'csv'], { id: 1 })).toBe('/Receipts/1');
    expect(() => mappings.urlFor([Reports, 'csv'])).toThrow('"Reports.csv": "/Reports/{id}" needs');
    expect(() => mappings.urlFor([Reports, 'helper'])).toThrow('Reports.helper has no mapping');
  });

  test('includes every prefix, and encodes values', async () => {
    const { mappings } = await start(adapter, setup);
    expect(
      mappings.urlFor('RC#one', { id: 7 }, { q: 'a&b c', tag: ['x', 'y'], none: undefined }),
    ).toBe(`${ROOT}/7?q=a%26b%20c&tag=x&tag=y`);
    expect(mappings.urlFor('by-title', { a: 'a/b?#' })).toBe(
      `${ROOT}/titles/a%2Fb%3F%23/caf%C3%A9`,
    );
    expect(mappings.urlFor('by-title')).toBe(`${ROOT}/titles`);
    expect(mappings.urlFor('RC#rest', { a: 1, b: 'x y/z' })).toBe(`${ROOT}/tree/1/x%20y/z`);
    expect(mappings.urlFor('RC#standard', { a: 1 })).toBe(`${ROOT}/standard/1`);
  });

  test.each([
    ['RC#one', {}, 'needs a value for "id"'],
    ['RC#one', { id: 'x' }, 'cannot take id="x"'],
    ['RC#standard', { a: '' }, 'cannot take a=""'],
    ['RC#standard', { a: '..' }, 'to a different URL'],
    ['RC#file', { a: 'x', b: 'tar.gz' }, 'read back as other values'],
    ['by-title', { a: '' }, 'cannot take a=""'],
    ['by-title', { a: 'latest' }, 'would go to ReportsController.latest'],
    ['RC#star', {}, 'has a wildcard'],
    ['nope', {}, 'No mapping is named "nope"'],
  ])('throws for %s with %j', async (name, variables, message) => {
    const { mappings } = await start(adapter, setup);
    expect(() => mappings.urlFor(name, variables)).toThrow(message);
  });

  test('a built URL routes back to its mapping with the same variables', async () => {
    const { mappings, get } = await start(adapter, setup);
    const text = fc.oneof(
      fc.string({ unit: 'grapheme', maxLength: 6 }),
      fc.string({ unit: fc.constantFrom(...'a./%;?#+ \\\n'.split('')), maxLength: 6 }),
    );
    const names = fc.constantFrom('by-title', 'RC#file', 'RC#rest', 'RC#standard');
    let built = 0;
    await fc.assert(
      fc.asyncProperty(names, text, text, async (name, a, b) => {
        const variables = {
          a,
          ...(name === 'RC#file' && { b }),
          ...(name === 'RC#rest' && { b: `/${b}` }),
        };
        let url;
        try {
          url = mappings.urlFor(name, variables);
        } catch (error) {
          expect(error.message).toContain('Cannot build a URL');
          return;
        }
        built++;
        expect((await get(url)).json).toEqual({ name, variables });
      }),
      seeded(4, 300),
    );
    expect(built).toBeGreaterThan(150 * RUNS);
  });
});

test('urlFor throws for a name that two different paths share', async () => {
  const controllers = [
    controller('RedCars', { list: GetMapping('/a') }),
    controller('RentedCars', { list: GetMapping('/b') }),
  ];
  const { mappings } = await start('express', { controllers });
  expect(() => mappings.urlFor('RC#list')).toThrow(
    'RedCars.list and RentedCars.list are both named',
  );
});
