import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { createMappingRequest, MatchedMapping, RequestMapping } from 'nestjs-request-mapping';
import { findDuplicates } from '../../src/mapping/duplicates.js';
import { ADAPTERS, start } from '../support/app.js';
import { infoOf, patternOf, request, toMappings, WITH_REGEXES } from '../support/arbitraries.js';
import { controller } from '../support/controller.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 1);
const simple = infoOf(patternOf(['a', 'b', '{}'])).map((info) =>
  info.mutate().paths(info.patterns[0]).headers().consumes().build(),
);

// Each adapter has its own way to the table, and two of them a way around it.
describe.each(ADAPTERS)('over HTTP on %s, a request gets what the table says', (adapter) => {
  test.each([
    ['any patterns', infoOf(patternOf(WITH_REGEXES))],
    ['simple patterns', simple],
  ])(
    '%s',
    async (_name, info) => {
      const tables = fc.sample(fc.array(info, { minLength: 6, maxLength: 14 }), {
        seed: 7,
        numRuns: 12 * RUNS,
      });
      const requests = fc
        .sample(request, { seed: 8, numRuns: 120 })
        .filter(({ url }) => !url.includes('%61'));
      for (const infos of tables) {
        const mappings = toMappings(infos);
        const twins = new Set(findDuplicates(mappings).map(([, later]) => later));
        const rows = mappings.filter((mapping) => !twins.has(mapping));
        let seen;
        const run = (match) => ((seen = match), 'ok');
        const handlers = rows.map(({ name }) => [
          name,
          { decorators: [RequestMapping()], parameters: [MatchedMapping()], run },
        ]);
        const transformMapping = (_info, { method }) =>
          rows.find(({ name }) => name === method)!.info;
        const app = await start(adapter, {
          controllers: [controller('A', Object.fromEntries(handlers))],
          options: { transformMapping, ambiguity: 'off' },
        });
        for (const { method, url, headers: all } of requests) {
          const headers = Object.fromEntries(Object.entries(all).filter(([, value]) => value));
          const asked = { method, url, headers };
          seen = undefined;
          const { status } = await app.send({
            ...asked,
            body: method.startsWith('P') ? '{}' : undefined,
          });
          const {
            handler: _handler,
            info: _info,
            ...match
          } = app.mappings.getHandler(createMappingRequest(asked)) ?? {};
          const table = rows.map(({ info: each }) => String(each));
          expect({ table, asked, answer: seen ?? status }).toEqual({
            table,
            asked,
            answer: app.mappings.explain(asked).status ?? match,
          });
        }
        await app.close();
      }
    },
    30_000 * RUNS,
  );
});
