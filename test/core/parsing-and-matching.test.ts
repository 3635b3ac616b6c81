import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import Negotiator from 'negotiator';
import {
  ConsumesCondition,
  createMappingRequest,
  HeadersCondition,
  LanguageCondition,
  MediaType,
  MethodCondition,
  ParamsCondition,
  PathCondition,
  ProducesCondition,
  RequestMappingInfo,
  VersionCondition,
} from 'nestjs-request-mapping';
import { pathToRegexp } from 'path-to-regexp';
import { cached } from '../../src/common/bounded-cache.js';
import { findDuplicates } from '../../src/checks/duplicate-mappings.js';
import { MappingTable } from '../../src/mapping/mapping-table.js';
import { findAmbiguities } from '../../src/checks/ambiguous-mappings.js';
import { parseAccept } from '../../src/media/accept.js';
import { parseContentType } from '../../src/media/content-type.js';
import { parsePattern } from '../../src/path/parse-pattern.js';
import { PathVariant } from '../../src/path/path-variant.js';
import { replacePlaceholders } from '../../src/path/placeholders.js';
import { parseStandardRoute } from '../../src/path/parse-standard-route.js';
import { readPath, readStandardPath, RequestPath } from '../../src/path/request-path.js';
import { adapterPaths } from '../../src/path/adapter-paths.js';
import {
  infoOf,
  path,
  patternOf,
  request,
  SEGMENTS,
  toMappings,
  WITH_REGEXES,
} from '../support/arbitraries.js';
import { seeded } from '../support/property-runs.js';

const assertProperty = (property: fc.IProperty<any>, numRuns = 1000) =>
  fc.assert(property, seeded(20261220, numRuns));
const arrayOf = (arbitrary, length) =>
  fc.array(arbitrary, { minLength: length, maxLength: length });
const DIALECT = {
  caseSensitive: true,
  trailingSlash: 'strict',
  decodes: false,
  collapsesSlashes: false,
  maxParamLength: 100,
  syntax: 'path-to-regexp',
} as const;

describe('every parser returns a result or throws a MappingSyntaxError', () => {
  const pieces = [
    '{',
    '}',
    '${',
    '*',
    '**',
    '?',
    ':',
    '/',
    '\\',
    '(',
    ')',
    '[',
    ']',
    '+',
    '.',
    ';',
    ',',
    '=',
    '!',
    '"',
    '%',
    '%2F',
    '%E0',
    ' ',
    'a',
    'q=',
    '1',
    'text/csv',
    '__proto__',
    '\ud800',
    '😀',
    '\n',
  ];
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14, size: 'max' }),
  );
  const everything = RequestMappingInfo.paths('/{a}/{b}.{c}/{*d}', '/**')
    .params('a=1')
    .consumes('text/*;a=1')
    .produces('text/csv;a=1')
    .version('1')
    .pathMatching({ matrixVariables: true })
    .build();

  test.each([
    ['patterns', (input) => new PathCondition(input).getMatchingPatterns('/a/b')],
    [
      'adapter paths',
      (input) => adapterPaths(parsePattern(input), DIALECT).map((native) => pathToRegexp(native)),
    ],
    [
      'combined patterns',
      (input, other) => new PathCondition(input).combine(new PathCondition(other)),
    ],
    ['placeholders', (input, other) => replacePlaceholders(input, { a: other })],
    [
      'standard routes',
      (input, other) =>
        parseStandardRoute(input, DIALECT)?.matches(readStandardPath(other, DIALECT)),
    ],
    ['media types', (input) => MediaType.parse(MediaType.parse(input).toString())],
    [
      'consumes and produces',
      (input) => [new ConsumesCondition(input), new ProducesCondition(input)],
    ],
    [
      'expressions',
      (input) => [
        new ParamsCondition(input),
        new HeadersCondition(input),
        RequestMappingInfo.paths().headers(`Accept=${input}`).build(),
      ],
    ],
    ['methods', (input) => new MethodCondition(input)],
    ['versions', (input) => new VersionCondition(input)],
    ['languages', (input) => new LanguageCondition(input)],
  ])('%s', (_name, parse) => {
    assertProperty(
      fc.property(text, text, (input, other) => {
        try {
          parse(input, other);
        } catch (error) {
          expect(error).toHaveProperty('name', 'MappingSyntaxError');
        }
      }),
    );
  });

  test('no text in a request makes matching throw', () => {
    assertProperty(
      fc.property(text, (input) => {
        const read = readPath(
          `/a/b.c/${input}`,
          { matrixVariables: true, caseSensitive: true },
          DIALECT,
        );
        const [variant] = everything.path.variants;
        if (read)
          expect([variant.variablesIn(read).a, typeof variant.matrixVariablesIn(read)]).toEqual([
            'a',
            'object',
          ]);
        for (const { quality } of parseAccept(input).ranges)
          expect(quality >= 0 && quality <= 1).toBe(true);
        expect(parseContentType(input)?.essence ?? '/').toContain('/');
        const sample = {
          ...createMappingRequest({
            url: `/${input}?a=1&${input}`,
            headers: { accept: input, 'content-type': input, 'accept-language': input },
          }),
          version: input,
        };
        expect(() => [
          everything.getMatchingCondition(sample),
          new LanguageCondition('de').getMatchingCondition(sample),
        ]).not.toThrow();
      }),
    );
  });
});

test('patterns match and capture as a backtracking regex would', () => {
  const toRegex = (pattern: string) =>
    pattern
      .slice(1)
      .split('/')
      .map((segment, at, all) => {
        if (segment === '**') return '(?:/[^/]*)*';
        if (segment.startsWith('{*')) return '((?:/[^/]*)*)';
        if (segment === '*' && at === all.length - 1) return '/[^/]*';
        const source = segment.replace(
          /\{\w+\}|[.*?]/g,
          (input) => ({ '.': '\\.', '*': '[^/]*', '?': '[^/]' })[input] ?? '([^/]*)',
        );
        return `/(?=[^/])${source}(?=/|$)`;
      })
      .join('');
  assertProperty(
    fc.property(
      patternOf(SEGMENTS, 4),
      path.filter((input) => !input.includes('%')),
      (pattern, text) => {
        const [variant, read] = [new PathVariant(parsePattern(pattern)), new RequestPath(text)];
        const wanted = new RegExp(`^${toRegex(pattern)}$`).exec(text)?.slice(1);
        expect(
          variant.matches(read) ? Object.values(variant.variablesIn(read)) : undefined,
        ).toEqual(wanted);
      },
    ),
    5000,
  );
});

test("the paths that Nest binds a controller's middleware to cover all that a pattern matches", () => {
  assertProperty(
    fc.property(
      patternOf(WITH_REGEXES, 4),
      arrayOf(
        path.filter((input) => !input.includes('%')),
        20,
      ),
      (text, paths) => {
        const pattern = parsePattern(text);
        const adapterRegexes = adapterPaths(pattern, DIALECT).map(
          (native) => pathToRegexp(native, { trailing: false }).regexp,
        );
        const matching = paths.filter((input) =>
          new PathVariant(pattern).matches(new RequestPath(input)),
        );
        expect(
          matching.filter((input) => !adapterRegexes.some((native) => native.test(input))),
        ).toEqual([]);
      },
    ),
  );
});

const outcomeOf = (resolution) =>
  resolution.mapping?.name ??
  `${resolution.status} ${resolution.equallyRanked?.map(({ name }) => name).sort() ?? ''}`;
const tableOf = (segments, length = 3) =>
  fc.array(infoOf(patternOf(segments, length)), { minLength: 2, maxLength: 10, size: 'max' });

test.each([{}, { trailingSlash: true }])(
  'the path index gives the same result as a scan of all mappings, with %j',
  (pathMatching) => {
    let winners = 0;
    assertProperty(
      fc.property(tableOf(WITH_REGEXES), arrayOf(request, 30), (infos, requests) => {
        const mappings = toMappings(infos, pathMatching);
        const table = new MappingTable(mappings, { pathMatching });
        for (const sample of requests.map(createMappingRequest)) {
          const all = mappings
            .map(({ name, info }) => ({ name, matched: info.getMatchingCondition(sample) }))
            .filter(({ matched }) => matched);
          const direct = all.filter(({ matched }) =>
            matched.path.directPaths.includes(decodeURI(sample.path)),
          );
          const tried = direct.length > 0 ? direct : all;
          const best = tried
            .filter((a) => tried.every((b) => a.matched.compareTo(b.matched, sample) <= 0))
            .map(({ name }) => name);
          const resolution: any = table.resolve(sample);
          expect(
            (resolution.equallyRanked ?? [resolution.mapping ?? []].flat()).map(({ name }) => name),
          ).toEqual(best);
          winners += best.length;
        }
      }),
      300,
    );
    expect(winners).toBeGreaterThan(1000);
  },
);

test('among many literal segments, the index finds each one and matches no other text', () => {
  const word = fc.string({
    unit: fc.constantFrom('a', 'b', '1', '2', 'é'),
    minLength: 1,
    maxLength: 5,
  });
  assertProperty(
    fc.property(
      fc.uniqueArray(word, { maxLength: 300, size: 'max' }),
      fc.array(word, { minLength: 100, maxLength: 100 }),
      (words, others) => {
        const infos = words.map((text) => RequestMappingInfo.paths(`/${text}/x`).build());
        const table = new MappingTable(toMappings(infos));
        const sample = [...words, ...others];
        const found = sample.map((text) =>
          outcomeOf(table.resolve(createMappingRequest({ url: encodeURI(`/${text}/x`) }))),
        );
        expect(found).toEqual(
          sample.map((text) => (words.includes(text) ? `h${words.indexOf(text)}` : '404 ')),
        );
      },
    ),
    30,
  );
});

test.each([{}, { rules: 'ant', suffixes: true, trailingSlash: true }])(
  'the choice does not depend on the order of registration, with %j',
  (pathMatching) => {
    assertProperty(
      fc.property(
        tableOf(WITH_REGEXES),
        arrayOf(fc.nat(), 10),
        arrayOf(request, 30),
        (infos, keys, requests) => {
          const mappings = toMappings(infos, pathMatching);
          const shuffled = mappings
            .toSorted((a, b) => keys[a.order] - keys[b.order])
            .map((mapping, order) => ({ ...mapping, order }));
          const [first, second] = [mappings, shuffled].map(
            (rows) => new MappingTable(rows, { pathMatching } as any),
          );
          for (const sample of requests.map(createMappingRequest))
            expect(outcomeOf(second.resolve(sample))).toBe(outcomeOf(first.resolve(sample)));
        },
      ),
      200,
    );
  },
);

test.each([
  ['paths', tableOf(SEGMENTS, 2)],
  ['conditions', tableOf(['{}', '**'], 1)],
])(
  'start-up reports every ambiguity that random requests find, with a correct example: %s',
  (_name, tables) => {
    let found = 0;
    assertProperty(
      fc.property(tables, arrayOf(request, 60), (infos, requests) => {
        const mappings = toMappings(infos);
        const duplicates = new Set(findDuplicates(mappings).map(([, later]) => later));
        const table = new MappingTable(mappings.filter((mapping) => !duplicates.has(mapping)));
        const ambiguities = findAmbiguities(table);
        for (const { mappings: pair, example } of ambiguities)
          expect(table.resolve(createMappingRequest(example)).equallyRanked).toEqual(
            expect.arrayContaining([...pair]),
          );
        const reported = ambiguities.map(({ mappings: pair }) =>
          pair
            .map(({ name }) => name)
            .sort()
            .join(),
        );
        for (const sample of requests) {
          const { equallyRanked } = table.resolve(createMappingRequest(sample));
          if (!equallyRanked) continue;
          found++;
          const [a, b] = equallyRanked;
          expect({
            sample,
            a: String(a.info),
            b: String(b.info),
            isReported: reported.includes([a.name, b.name].sort().join()),
          }).toEqual({ sample, a: String(a.info), b: String(b.info), isReported: true });
        }
      }),
      300,
    );
    expect(found).toBeGreaterThan(20);
  },
);

test('the cached choice for an Accept header equals the uncached choice', () => {
  const onlyProduces = infoOf(patternOf(['a', '{}', '{:[ab]+}', '**'], 2)).map((info) =>
    info.mutate().params().headers().consumes().build(),
  );
  assertProperty(
    fc.property(
      fc.array(onlyProduces, { minLength: 2, maxLength: 8, size: 'max' }),
      arrayOf(request, 10),
      (infos, requests) => {
        const table = new MappingTable(toMappings(infos));
        for (const sample of requests.map(createMappingRequest)) {
          const lookup = table.lookUp(sample);
          // Get the uncached result: `decide()` does not use its cache if it gets a set of mappings
          // to skip.
          const wanted = outcomeOf(table.decide(lookup, new Set()));
          const outcomes = Array.from({ length: 20 }, () => outcomeOf(table.decide(lookup)));
          expect(new Set(outcomes)).toEqual(new Set([wanted]));
        }
      },
    ),
    300,
  );
});

test('for concrete types and simple ranges, produces accepts exactly what negotiator accepts', () => {
  const types = ['text/csv', 'text/html', 'application/json', 'application/ld+json', 'image/png'];
  const ranges = fc.uniqueArray(fc.constantFrom(...types, 'text/*', 'application/*', '*/*'), {
    minLength: 1,
  });
  const qualities = arrayOf(
    fc.constantFrom('', ';q=0', ';q=0.0', '; q=0.001', ';q=0.5', ';q=1'),
    8,
  );
  assertProperty(
    fc.property(ranges, qualities, (names, suffixes) => {
      const headers = { accept: names.map((name, at) => name + suffixes[at]).join(', ') };
      const accepted = types.filter((type) =>
        new ProducesCondition(type).getMatchingCondition(
          createMappingRequest({ url: '/', headers }),
        ),
      );
      expect(accepted.sort()).toEqual(new Negotiator({ headers }).mediaTypes(types).sort());
    }),
  );
});

test('the cache of parsed headers keeps neither many keys nor long ones', () => {
  const computed: string[] = [];
  const parse = cached((key) => (computed.push(key), {}));
  const long = 'x'.repeat(513);
  for (const key of ['a', long, 'a', long, 'a', long]) parse(key);
  expect(computed).toEqual(['a', long, 'a', long, long]);
  for (let count = 0; count < 10_000; count++) parse(String(count));
  parse('a');
  expect(computed.at(-1)).toBe('a');
});
