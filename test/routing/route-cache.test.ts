import { describe, expect, test } from '@jest/globals';
import { Get, Next, Param, Req, UseFilters, UseGuards } from '@nestjs/common';
import fc from 'fast-check';
import { GetMapping, MatchedMapping, Produces, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { RUNS, seeded, seedFrom } from '../support/property-runs.js';

const pathOf = (...segments: string[]) =>
  fc
    .array(fc.constantFrom(...segments), { minLength: 1, maxLength: 2 })
    .map((chosen) => chosen.map((segment, at) => `/${segment.replace(':', `:v${at}`)}`).join(''));
const route = fc.record({
  path: pathOf('a', 'b', ':', ':', '**'),
  isStandard: fc.constantFrom(false, false, true),
  method: fc.constantFrom('GET', 'GET', 'GET', 'HEAD', undefined),
  produces: fc.constantFrom(undefined, undefined, 'text/csv', 'text/html'),
  version: fc.constantFrom(undefined, undefined, '1', '2+'),
  callsNext: fc.constantFrom(undefined, undefined, undefined, 'filter', 'handler'),
});
const table = fc.uniqueArray(route, {
  minLength: 2,
  maxLength: 7,
  selector: ({ path, produces, version, isStandard }) =>
    `${path} ${produces} ${isStandard ? undefined : version}`,
});
const request = fc.record({
  method: fc.constantFrom('GET', 'GET', 'GET', 'HEAD'),
  url: pathOf('a', 'b', 'c', 'd'),
  // Include empty headers, since an empty header and a missing header may share a cache entry.
  headers: fc.record(
    {
      accept: fc.constantFrom('text/csv', 'text/html', '*/*', ''),
      v: fc.constantFrom('1', '2', 'v3', '9', ''),
    },
    { requiredKeys: [] },
  ),
});

const passingFilter = { catch: (_error, host) => host.switchToHttp().getNext()() };

function handlerFor({ path, isStandard, method, produces, version, callsNext }, name) {
  const main =
    isStandard && !path.includes('*')
      ? Get(path)
      : RequestMapping({ path, method, version: isStandard ? undefined : version });
  const run = (match, params, native, next) => {
    if (callsNext === 'filter') throw new Error('for the filter');
    if (callsNext === 'handler') return void next();
    return JSON.stringify([name, match, params, native.routeOptions?.url ?? native.route.path]);
  };
  return {
    decorators: [
      main,
      ...(produces ? [Produces(produces)] : []),
      ...(callsNext === 'filter' ? [UseFilters(passingFilter)] : []),
    ],
    parameters: [MatchedMapping(), Param(), Req(), ...(callsNext === 'handler' ? [Next()] : [])],
    run,
  };
}

describe.each(ADAPTERS.filter((name) => name !== 'express'))('on %s', (adapter) => {
  test(
    'responses are the same with and without the route cache',
    async () => {
      const requests = fc.sample(request, { seed: seedFrom(2), numRuns: 120 });
      let hits = 0;
      for (const [index, routes] of fc.sample(table, seeded(1, 16)).entries()) {
        const serve = (extra) =>
          start(adapter, {
            controllers: [
              controller(
                'A',
                Object.fromEntries(routes.map((each, at) => [`h${at}`, handlerFor(each, at)])),
              ),
            ],
            options: {
              ambiguity: 'off',
              apiVersion: { header: 'V', supported: ['1', '2', '3'] },
              pathMatching: { fallThrough: index % 4 > 0 },
              ...extra,
            },
          });
        // Compare with an app that has no route cache. A `contentNegotiation.strategy` turns the
        // cache off, because that function may read any part of a request.
        const apps = [
          await serve({}),
          await serve({ contentNegotiation: { strategy: () => undefined } }),
        ];
        for (const sample of requests) {
          const [cached, uncached] = (await Promise.all(apps.map((app) => app.send(sample)))).map(
            ({ status, text, headers }) => ({
              routes,
              sample,
              status,
              text,
              vary: headers.vary,
              type: headers['content-type'],
            }),
          );
          expect(cached).toEqual(uncached);
          hits += Number(uncached.status === 200);
        }
        for (const app of apps) await app.close();
      }
      expect(hits).toBeGreaterThan(300);
    },
    60_000 * RUNS,
  );
});

describe.each(ADAPTERS)('on %s, a response does not depend on earlier requests', (adapter) => {
  const options = { apiVersion: { header: 'V' } };

  test('where a higher version is on a less specific path', async () => {
    const A = controller('A', {
      old: GetMapping({ path: '/a/{x}', version: '1' }),
      any: GetMapping('/a/{x}'),
      newer: GetMapping({ path: '/{y}/{z:b}', version: '2' }),
    });
    const { bodyOrStatus } = await start(adapter, { options, controllers: [A] });
    const getInVersion2 = (url) => bodyOrStatus(url, { v: '2' });
    expect([
      await getInVersion2('/a/c'),
      await getInVersion2('/a/b'),
      await getInVersion2('/a/c'),
    ]).toEqual([400, 'any', 400]);
  });

  test('where a guard changes the version header', async () => {
    const canActivate = (context) => !!(context.switchToHttp().getRequest().headers.v = '2');
    const a = {
      decorators: [GetMapping({ path: '/a', version: '1+' }), UseGuards({ canActivate })],
      parameters: [MatchedMapping()],
      run: ({ version }) => version,
    };
    const { bodyOrStatus } = await start(adapter, {
      options,
      controllers: [controller('A', { a })],
    });
    expect([await bodyOrStatus('/a', { v: '1' }), await bodyOrStatus('/a', { v: '1' })]).toEqual([
      '1',
      '1',
    ]);
  });
});
