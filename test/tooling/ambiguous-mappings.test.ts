import { describe, expect, test } from '@jest/globals';
import { Controller, Version, VersioningType } from '@nestjs/common';
import { GetMapping, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const pair = (a, b, others = {}) => ({ controllers: [controller('A', { a, b, ...others })] });
const get = (attributes) => GetMapping({ path: '/x', ...attributes });

describe.each(ADAPTERS)('ambiguity warnings on %s', (adapter) => {
  test.each([
    ['params', pair(get({ params: 'a' }), get({ params: 'b' }))],
    ['headers', pair(get({ headers: 'X-A=1' }), get({ headers: 'X-B=2' }))],
    ['produces', pair(get({ produces: ['text/csv', 'text/html'] }), get({ produces: 'text/csv' }))],
    [
      'consumes',
      pair(PostMapping({ consumes: 'text/csv;v=1' }), PostMapping({ consumes: 'text/csv;v=2' })),
    ],
    ['paths', pair(GetMapping('/f/a*'), GetMapping('/f/*b'))],
    ['regexes', pair(GetMapping('/{a:\\d+}'), GetMapping('/{b:\\w+}'))],
    [
      'a pair that a third handler only partly settles',
      pair(get({ params: 'a' }), get({ params: 'b' }), { c: get({ params: ['a', 'b', '!c'] }) }),
    ],
    [
      'versions',
      {
        ...pair(get({ version: '1' }), get({ version: '1+' })),
        options: { apiVersion: { header: 'V' } },
      },
    ],
    [
      "Nest's versions and hosts",
      {
        controllers: [
          controller(
            'A',
            { a: [get({ params: 'a' }), Version('2')], b: [get({ params: 'b' }), Version('2')] },
            [Controller({ host: ':x.test' })],
          ),
        ],
        prepare: (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'V' }),
      },
    ],
  ])('%s: the example request in the warning is really ambiguous', async (_name, setup) => {
    const { logs, send } = await start(adapter, setup);
    expect(logs.warn).toEqual([
      expect.stringMatching(
        /^A\.a: this handler and A\.b are ambiguous\..*Make one mapping more specific/,
      ),
    ]);
    const [, method, url, flags] = /the request (\w+) (\S+)(.*) matches both/.exec(logs.warn[0])!;
    const headers = Object.fromEntries(
      [...flags.matchAll(/-H "(.+?): (.+?)"/g)].map(([, name, value]) => [
        name.toLowerCase(),
        value,
      ]),
    );
    expect(
      (await send({ method, url, headers, body: headers['content-length'] && 'x' })).status,
    ).toBe(500);
  });
});

test.each([
  ['exclusive params', pair(get({ params: 'a' }), get({ params: '!a' }))],
  ['different values', pair(get({ params: 'a=1' }), get({ params: 'a=2' }))],
  [
    'a third handler for both',
    pair(get({ params: 'a' }), get({ params: 'b' }), { c: get({ params: ['a', 'b'] }) }),
  ],
  [
    'different types, and a fallback',
    pair(get({ produces: 'text/csv' }), get({ produces: 'application/json' }), { c: get({}) }),
  ],
  ['disjoint regexes', pair(GetMapping('/{a:\\d+}'), GetMapping('/{b:[a-z]+}'))],
  ['disjoint paths', pair(GetMapping('/*.a'), GetMapping('/*.b'))],
  ['custom conditions', pair([get({}), MatchWhen(() => true)], [get({}), MatchWhen(() => true)])],
  [
    'a third handler with a custom condition',
    pair(get({ params: 'a' }), get({ params: 'b' }), {
      c: [get({ params: 'a' }), MatchWhen(() => true)],
    }),
  ],
])('no warning for %s', async (_name, setup) => {
  expect((await start('express', setup)).logs.warn).toEqual([]);
});

test("ambiguity: 'error' stops the app, and 'off' logs no warning", async () => {
  const setup = pair(get({ params: 'a' }), get({ params: 'b' }));
  expect(await startUpError('express', { ...setup, options: { ambiguity: 'error' } })).toContain(
    'A.a: this handler and A.b are ambiguous',
  );
  expect((await start('express', { ...setup, options: { ambiguity: 'off' } })).logs.warn).toEqual(
    [],
  );
});
