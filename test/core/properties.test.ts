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

const holds = (property: fc.IProperty<any>, numRuns = 1000) =>
  fc.assert(property, seeded(20261220, numRuns));
const many = (arbitrary, length) => fc.array(arbitrary, { minLength: length, maxLength: length });
const DIALECT = {
  caseSensitive: true,
  trailingSlash: 'strict',
  decodes: false,
  collapsesSlashes: false,
  maxParamLength: 100,
  syntax: 'path-to-regexp',
} as const;

describe('every parser gives a result or our own error', () => {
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
    ['patterns', (it) => new PathCondition(it).getMatchingPatterns('/a/b')],
    [
      'native paths',
      (it) => adapterPaths(parsePattern(it), DIALECT).map((native) => pathToRegexp(native)),
    ],
    ['combined patterns', (it, other) => new PathCondition(it).combine(new PathCondition(other))],
    ['placeholders', (it, other) => replacePlaceholders(it, { a: other })],
    [
      'plain routes',
      (it, other) => parseStandardRoute(it, DIALECT)?.matches(readStandardPath(other, DIALECT)),
    ],
    ['media types', (it) => MediaType.parse(MediaType.parse(it).toString())],
    ['consumes and produces', (it) => [new ConsumesCondition(it), new ProducesCondition(it)]],
    [
      'expressions',
      (it) => [
        new ParamsCondition(it),
        new HeadersCondition(it),
        RequestMappingInfo.paths().headers(`Accept=${it}`).build(),
      ],
    ],
    ['methods', (it) => new MethodCondition(it)],
    ['versions', (it) => new VersionCondition(it)],
    ['languages', (it) => new LanguageCondition(it)],
  ])('%s', (_name, parse) => {
    holds(
      fc.property(text, text, (it, other) => {
        try {
          parse(it, other);
        } catch (error) {
          expect(error).toHaveProperty('name', 'MappingSyntaxError');
        }
      }),
    );
  });

  test('anything in a request', () => {
    holds(
      fc.property(text, (it) => {
        const read = readPath(
          `/a/b.c/${it}`,
          { matrixVariables: true, caseSensitive: true },
          DIALECT,
        );
        const [variant] = everything.path.variants;
        if (read)
          expect([variant.variablesIn(read).a, typeof variant.matrixVariablesIn(read)]).toEqual([
            'a',
            'object',
          ]);
        for (const { quality } of parseAccept(it).ranges)
          expect(quality >= 0 && quality <= 1).toBe(true);
        expect(parseContentType(it)?.essence ?? '/').toContain('/');
        const asked = {
          ...createMappingRequest({
            url: `/${it}?a=1&${it}`,
            headers: { accept: it, 'content-type': it, 'accept-language': it },
          }),
          version: it,
        };
        expect(() => [
          everything.getMatchingCondition(asked),
          new LanguageCondition('de').getMatchingCondition(asked),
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
          (it) => ({ '.': '\\.', '*': '[^/]*', '?': '[^/]' })[it] ?? '([^/]*)',
        );
        return `/(?=[^/])${source}(?=/|$)`;
      })
      .join('');
  holds(
    fc.property(
      patternOf(SEGMENTS, 4),
      path.filter((it) => !it.includes('%')),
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
  holds(
    fc.property(
      patternOf(WITH_REGEXES, 4),
      many(
        path.filter((it) => !it.includes('%')),
        20,
      ),
      (text, paths) => {
        const pattern = parsePattern(text);
        const natives = adapterPaths(pattern, DIALECT).map(
          (native) => pathToRegexp(native, { trailing: false }).regexp,
        );
        const matching = paths.filter((it) =>
          new PathVariant(pattern).matches(new RequestPath(it)),
        );
        expect(matching.filter((it) => !natives.some((native) => native.test(it)))).toEqual([]);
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
  'the index gives the same answer as a scan of all mappings, with %j',
  (pathMatching) => {
    let winners = 0;
    holds(
      fc.property(tableOf(WITH_REGEXES), many(request, 30), (infos, requests) => {
        const mappings = toMappings(infos, pathMatching);
        const table = new MappingTable(mappings, { pathMatching });
        for (const asked of requests.map(createMappingRequest)) {
          const all = mappings
            .map(({ name, info }) => ({ name, matched: info.getMatchingCondition(asked) }))
            .filter(({ matched }) => matched);
          const direct = all.filter(({ matched }) =>
            matched.path.directPaths.includes(decodeURI(asked.path)),
          );
          const tried = direct.length > 0 ? direct : all;
          const best = tried
            .filter((a) => tried.every((b) => a.matched.compareTo(b.matched, asked) <= 0))
            .map(({ name }) => name);
          const resolution: any = table.resolve(asked);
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

test('among many sibling literals, the index finds each and takes no other text for one', () => {
  const word = fc.string({
    unit: fc.constantFrom('a', 'b', '1', '2', 'é'),
    minLength: 1,
    maxLength: 5,
  });
  holds(
    fc.property(
      fc.uniqueArray(word, { maxLength: 300, size: 'max' }),
      fc.array(word, { minLength: 100, maxLength: 100 }),
      (words, others) => {
        const infos = words.map((text) => RequestMappingInfo.paths(`/${text}/x`).build());
        const table = new MappingTable(toMappings(infos));
        const asked = [...words, ...others];
        const found = asked.map((text) =>
          outcomeOf(table.resolve(createMappingRequest({ url: encodeURI(`/${text}/x`) }))),
        );
        expect(found).toEqual(
          asked.map((text) => (words.includes(text) ? `h${words.indexOf(text)}` : '404 ')),
        );
      },
    ),
    30,
  );
});

test.each([{}, { rules: 'ant', suffixes: true, trailingSlash: true }])(
  'the choice does not depend on the order of registration, with %j',
  (pathMatching) => {
    holds(
      fc.property(
        tableOf(WITH_REGEXES),
        many(fc.nat(), 10),
        many(request, 30),
        (infos, keys, requests) => {
          const mappings = toMappings(infos, pathMatching);
          const shuffled = mappings
            .toSorted((a, b) => keys[a.order] - keys[b.order])
            .map((it, order) => ({ ...it, order }));
          const [first, second] = [mappings, shuffled].map(
            (rows) => new MappingTable(rows, { pathMatching } as any),
          );
          for (const asked of requests.map(createMappingRequest))
            expect(outcomeOf(second.resolve(asked))).toBe(outcomeOf(first.resolve(asked)));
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
  'a tie that random requests find was reported, with an example that ties: %s',
  (_name, tables) => {
    let found = 0;
    holds(
      fc.property(tables, many(request, 60), (infos, requests) => {
        const mappings = toMappings(infos);
        const twins = new Set(findDuplicates(mappings).map(([, later]) => later));
        const table = new MappingTable(mappings.filter((it) => !twins.has(it)));
        const ties = findAmbiguities(table);
        for (const { mappings: pair, example } of ties)
          expect(table.resolve(createMappingRequest(example)).equallyRanked).toEqual(
            expect.arrayContaining([...pair]),
          );
        const reported = ties.map(({ mappings: pair }) =>
          pair
            .map(({ name }) => name)
            .sort()
            .join(),
        );
        for (const asked of requests) {
          const { equallyRanked } = table.resolve(createMappingRequest(asked));
          if (!equallyRanked) continue;
          found++;
          const [a, b] = equallyRanked;
          expect({
            asked,
            a: String(a.info),
            b: String(b.info),
            isReported: reported.includes([a.name, b.name].sort().join()),
          }).toEqual({ asked, a: String(a.info), b: String(b.info), isReported: true });
        }
      }),
      300,
    );
    expect(found).toBeGreaterThan(20);
  },
);

test('a choice that is remembered for an Accept header is the one that a new header gets', () => {
  const onlyProduces = infoOf(patternOf(['a', '{}', '{:[ab]+}', '**'], 2)).map((info) =>
    info.mutate().params().headers().consumes().build(),
  );
  holds(
    fc.property(
      fc.array(onlyProduces, { minLength: 2, maxLength: 8, size: 'max' }),
      many(request, 10),
      (infos, requests) => {
        const table = new MappingTable(toMappings(infos));
        for (const asked of requests.map(createMappingRequest)) {
          const lookup = table.lookUp(asked);
          // With mappings to skip, even none, nothing is recalled.
          const wanted = outcomeOf(table.decide(lookup, new Set()));
          const answers = Array.from({ length: 20 }, () => outcomeOf(table.decide(lookup)));
          expect(new Set(answers)).toEqual(new Set([wanted]));
        }
      },
    ),
    300,
  );
});

test('for concrete types and plain ranges, we accept exactly what negotiator accepts', () => {
  const types = ['text/csv', 'text/html', 'application/json', 'application/ld+json', 'image/png'];
  const ranges = fc.uniqueArray(fc.constantFrom(...types, 'text/*', 'application/*', '*/*'), {
    minLength: 1,
  });
  const qualities = many(fc.constantFrom('', ';q=0', ';q=0.0', '; q=0.001', ';q=0.5', ';q=1'), 8);
  holds(
    fc.property(ranges, qualities, (names, suffixes) => {
      const headers = { accept: names.map((name, at) => name + suffixes[at]).join(', ') };
      const ours = types.filter((type) =>
        new ProducesCondition(type).getMatchingCondition(
          createMappingRequest({ url: '/', headers }),
        ),
      );
      expect(ours.sort()).toEqual(new Negotiator({ headers }).mediaTypes(types).sort());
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
