import { describe, expect, test } from '@jest/globals';
import { All, Get, Head, Param } from '@nestjs/common';
import fc from 'fast-check';
import {
  createMappingRequest,
  MatchedMapping,
  Produces,
  RequestMapping,
} from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { RUNS, seeded, seedFrom } from '../support/property-runs.js';

const STANDARD_DECORATORS = { GET: Get, HEAD: Head, ALL: All };

const pathOf = (...segments: string[]) =>
  fc
    .array(fc.constantFrom(...segments), { minLength: 1, maxLength: 2 })
    .map((chosen) =>
      chosen.map((segment, at) => `/${segment === ':' ? `:v${at}` : segment}`).join(''),
    );

const route = fc.record({
  path: pathOf('a', 'b', 'a@b', ':', ':'),
  isStandard: fc.boolean(),
  method: fc.constantFrom('GET', 'GET', 'GET', 'HEAD', 'ALL'),
  produces: fc.constantFrom(undefined, 'text/csv', 'text/html'),
});
const table = fc.uniqueArray(route, {
  minLength: 4,
  maxLength: 10,
  selector: ({ path, method, produces }) => `${method} ${path} ${produces}`,
});

// Use only a few Accept headers, so that each is repeated often enough for its result to be cached.
const request = fc.record({
  method: fc.constantFrom('GET', 'GET', 'GET', 'HEAD'),
  url: pathOf('a', 'a', 'b', 'B', 'c', '', 'a@b', 'a;x=1', '..'),
  headers: fc.constantFrom('text/csv', 'text/html', 'image/png').map((accept) => ({ accept })),
});

function decoratorsOf({ path, isStandard, method, produces }) {
  const main = isStandard
    ? STANDARD_DECORATORS[method](path)
    : RequestMapping({ path, method: method === 'ALL' ? undefined : method });
  return produces ? [main, Produces(produces)] : [main];
}

describe.each(ADAPTERS)('random standard and mapped routes on %s', (adapter) => {
  test.each([{}, { trailingSlash: true, matrixVariables: true }])(
    'a request reaches the handler that getHandler() returns, with %j',
    async (pathMatching) => {
      const requests = fc.sample(request, { seed: seedFrom(3), numRuns: 150 });
      let hits = 0;
      for (const routes of fc.sample(table, seeded(5, 8))) {
        let seen;
        const run = ({ name }, params) => ((seen = [name, { ...params }]), hits++, 'ok');
        const handlers = routes.map((each, at) => [
          `h${at}`,
          { decorators: decoratorsOf(each), parameters: [MatchedMapping(), Param()], run },
        ]);
        const app = await start(adapter, {
          controllers: [controller('A', Object.fromEntries(handlers))],
          options: { pathMatching, ambiguity: 'off' },
        });
        for (const sample of requests) {
          seen = undefined;
          const { status } = await app.send(sample);
          const match = app.mappings.getHandler(createMappingRequest(sample));
          expect({ routes, sample, outcome: seen ?? status }).toEqual({
            routes,
            sample,
            outcome: match ? [match.name, match.variables] : app.mappings.explain(sample).status,
          });
        }
        await app.close();
      }
      expect(hits).toBeGreaterThan(200);
    },
    30_000 * RUNS,
  );
});
