import { describe, expect, test } from '@jest/globals';
import { Param } from '@nestjs/common';
import fc from 'fast-check';
import {
  createMappingRequest,
  GetMapping,
  MatchedMapping,
  RequestMapping,
  RequestMappingInfo,
} from 'nestjs-request-mapping';
import { findDuplicates } from '../../src/checks/duplicate-mappings.js';
import { ADAPTERS, start } from '../support/app.js';
import { infoOf, patternOf, request, toMappings, WITH_REGEXES } from '../support/arbitraries.js';
import { controller } from '../support/controller.js';
import { RUNS, seeded, seedFrom } from '../support/property-runs.js';

const simple = infoOf(patternOf(['a', 'b', '{}'])).map((info) =>
  info.mutate().paths(info.patterns[0]).headers().consumes().build(),
);
// Patterns with literals and variable names that the adapters' route syntax cannot always express.
const unusual = patternOf(['a', '', 'a$', 'a#', 'a%', 'é', 'a:b', '{}', '{-x}', '{é}'], 2)
  .filter((pattern) => pattern !== '//')
  .map((pattern) => RequestMappingInfo.paths(pattern).methods('GET').build());
const unusualRequest = fc
  .array(fc.constantFrom('a', 'a', 'c', '', 'a$', 'a%23', 'a%25', '%C3%A9', 'a:b'), {
    minLength: 1,
    maxLength: 2,
  })
  .map((segments) => ({ method: 'GET', url: `/${segments.join('/')}`, headers: {} }));

// Test every adapter, because each has its own code for finding the handler. Fastify and node:http
// also cache the result.
describe.each(ADAPTERS)(
  'over HTTP on %s, a request reaches the handler that getHandler() returns',
  (adapter) => {
    test.each([
      ['any patterns', infoOf(patternOf(WITH_REGEXES)), request],
      ['simple patterns', simple, request],
      ['unusual literals and variable names', unusual, unusualRequest],
    ])(
      '%s',
      async (_name, info, anyRequest: any) => {
        const tables = fc.sample(fc.array(info, { minLength: 6, maxLength: 14 }), seeded(7, 12));
        const requests = fc
          .sample<any>(anyRequest, { seed: seedFrom(8), numRuns: 120 })
          .filter(({ url }) => !url.includes('%61'));
        for (const infos of tables) {
          const mappings = toMappings(infos);
          const duplicates = new Set(findDuplicates(mappings).map(([, later]) => later));
          const rows = mappings.filter((mapping) => !duplicates.has(mapping));
          let seen;
          const run = (match, params) => ((seen = { ...match, params: { ...params } }), 'ok');
          const handlers = rows.map(({ name }) => [
            name,
            { decorators: [RequestMapping()], parameters: [MatchedMapping(), Param()], run },
          ]);
          const transformMapping = (_info, { method }) =>
            rows.find(({ name }) => name === method)!.info;
          const app = await start(adapter, {
            controllers: [controller('A', Object.fromEntries(handlers))],
            options: { transformMapping, ambiguity: 'off' },
          });
          for (const { method, url, headers: all } of requests) {
            const headers = Object.fromEntries(Object.entries(all).filter(([, value]) => value));
            const sample = { method, url, headers };
            seen = undefined;
            const { status } = await app.send({
              ...sample,
              body: method.startsWith('P') ? '{}' : undefined,
            });
            const {
              handler: _handler,
              info: _info,
              ...match
            }: any = app.mappings.getHandler(createMappingRequest(sample)) ?? {};
            const table = rows.map(({ info: each }) => String(each));
            expect({ table, sample, outcome: seen ?? status }).toEqual({
              table,
              sample,
              outcome: app.mappings.explain(sample).status ?? { ...match, params: match.variables },
            });
          }
          await app.close();
        }
      },
      30_000 * RUNS,
    );
  },
);

describe.each(ADAPTERS)(
  "on %s, where the adapter's route differs from the mapping's pattern",
  (adapter) => {
    test('@Param() has each variable under its own name', async () => {
      const team = {
        decorators: [GetMapping('/teams/{team-id}/{größe}')],
        parameters: [Param()],
        run: (params) => params,
      };
      const { get } = await start(adapter, { controllers: [controller('A', { team })] });
      expect((await get('/teams/7/xl')).json).toEqual({ 'team-id': '7', größe: 'xl' });
    });

    test('a literal segment with special characters matches only its own text', async () => {
      const A = controller('A', {
        dollar: GetMapping('/a/us$'),
        percent: GetMapping('/b/100%'),
        sharp: GetMapping('/c/c#'),
        slash: GetMapping('/d/'),
      });
      const { bodyOrStatus } = await start(adapter, { controllers: [A] });
      const results = (urls) => Promise.all(urls.map((url) => bodyOrStatus(url)));
      expect(await results(['/a/x', '/b/x', '/c/x', '/d'])).toEqual([404, 404, 404, 404]);
      expect(await results(['/a/us$', '/b/100%25', '/c/c%23', '/d/'])).toEqual([
        'dollar',
        'percent',
        'sharp',
        'slash',
      ]);
    });
  },
);
