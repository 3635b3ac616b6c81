// A short, seeded run of the checks in test/random-apps. `npm run test:random-apps` is the long
// run.
import { describe, expect, test } from '@jest/globals';
import { checkApp, type Outcome, REJECTED_APP } from '../random-apps/check-app.js';
import { generateApp, seedOn } from '../random-apps/generator/generate-app.js';
import {
  HAS_CSRF_PROTECTION,
  HAS_ROUTE_SCHEMAS,
} from '../random-apps/generator/generate-protections.js';
import { ADAPTERS } from '../support/adapters.js';
import { RUNS, seedFrom } from '../support/property-runs.js';

const APPS_PER_ADAPTER = 45 * RUNS;

/** The index of the first app. Each `PROPERTY_SEED` gets its own range of a million apps. */
const FIRST_INDEX = seedFrom(0) * 1_000_000;

/**
 * Each of these checks must run at least once. Otherwise the test could pass only because the
 * random apps never used a feature.
 */
const COMPARISONS = [
  'guard',
  'controller middleware',
  'URL variant',
  'version in the path',
  'middleware exclusion',
  'cache hit',
  'verify',
  'body limit',
  'repeated request',
  'deprecation',
  ...(HAS_CSRF_PROTECTION ? ['CSRF exclusion'] : []),
];
const ON_FASTIFY = [
  'body in a hook',
  'params in a hook',
  'onRoute hook',
  ...(HAS_ROUTE_SCHEMAS ? ['body in a schema', 'params in a schema'] : []),
];
const ON_OTHER_ADAPTERS = [
  'body in middleware',
  'params in controller middleware',
  'params in a mount path',
];

test('the generator uses every entry of its tables of options and decorators', () => {
  const entries = Array.from({ length: 1000 }, (_, index) => [
    ...generateApp(FIRST_INDEX + index).random.entries,
  ]).flat();
  const used = new Set(entries.filter(([, hasValue]) => hasValue).map(([name]) => name));
  expect(used).toEqual(new Set(entries.map(([name]) => name)));
  expect([...used]).toEqual(expect.arrayContaining(['deprecations.sunset', '@MatrixVariable']));
});

describe.each(ADAPTERS)('in random apps on %s', (adapter) => {
  test(
    'a handler keeps all its protection',
    async () => {
      const outcome: Outcome = { findings: [], counts: {} };
      const expected = [
        ...COMPARISONS,
        ...(adapter === 'fastify' ? ON_FASTIFY : ON_OTHER_ADAPTERS),
      ];
      const missing = () => expected.filter((comparison) => !outcome.counts[comparison]);
      let apps = 0;
      // Check more apps while a check has not run yet, which can happen with another PROPERTY_SEED.
      while (apps < APPS_PER_ADAPTER || (missing().length > 0 && apps < 5 * APPS_PER_ADAPTER))
        await checkApp(seedOn(adapter, FIRST_INDEX + apps++), outcome);

      // To see the app of a finding: npm run test:random-apps -- --replay <seed>
      expect(outcome.findings).toEqual([]);
      expect(missing()).toEqual([]);
      expect(outcome.counts.guard).toBeGreaterThan(5 * apps);
      expect(outcome.counts[REJECTED_APP] ?? 0).toBeLessThan(apps / 5);
    },
    120_000 * RUNS,
  );
});
