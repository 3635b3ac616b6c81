import { describe, expect, test } from '@jest/globals';
import { RequestMethod } from '@nestjs/common';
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

const request = (url = '/', headers = {}, method = 'GET') =>
  createMappingRequest({ url, headers, method });
const compareOn = (a, b, sample) =>
  Math.sign(a.getMatchingCondition(sample).compareTo(b.getMatchingCondition(sample), sample));

describe('combine', () => {
  test.each([
    ['/a', 'b', '/a/b'],
    ['/a/', '/b', '/a/b'],
    ['/a', '/', '/a/'],
    ['/*', '/b', '/b'],
    ['/a/**', '/b', '/a/b'],
    ['/*.html', '/b.*', '/b.html'],
    ['/*.*', '/b', '/b'],
    ['/{x}', '/b', '/{x}/b'],
  ])('the paths %s and %s', (outer, inner, combined) => {
    expect(new PathCondition(outer).combine(new PathCondition(inner)).patterns).toEqual([combined]);
  });

  test('paths, methods, params and headers are joined, and types and versions are replaced', () => {
    const outer = RequestMappingInfo.paths('/a')
      .name('A')
      .methods('GET')
      .params('x')
      .headers('X-A')
      .consumes('text/csv')
      .produces('text/csv')
      .version('1')
      .bodyRequired(false)
      .build();
    const inner = RequestMappingInfo.paths('/b', '/c')
      .name('b')
      .methods(RequestMethod.POST)
      .params('y', 'x')
      .headers('x-a', 'Accept=text/html, text/plain')
      .version('2+')
      .build();
    expect(outer.combine(inner).toString()).toBe(
      'GET,POST /a/b | /a/c consumes(text/csv | no body) produces(text/html | text/plain) params(x & y) headers(X-A) version(2+)',
    );
    expect(outer.combine(inner).name).toBe('A#b');
  });
});

describe('match', () => {
  test('a path condition lists its literal paths, and its matching patterns best first', () => {
    const condition = new PathCondition(['/**', '/a/{x}', 'a/b', '/a/*', '/c']);
    expect(condition.directPaths).toEqual(['/a/b', '/c']);
    expect(condition.getMatchingPatterns('/a/%62')).toEqual(['/a/b', '/a/{x}', '/a/*', '/**']);
    expect(condition.getMatchingCondition(request('/d'))!.patterns).toEqual(['/**']);
    expect(
      new PathCondition('/a', { rules: 'ant', suffixes: ['json'] }).getMatchingPatterns('/a.json'),
    ).toEqual(['/a']);
  });

  test.each([
    ['/?', '/😀', true],
    ['/{a:\\p{L}+}', '/é', true],
    ['/{a:[\\w\\-]+}', '/a-b', true],
    ['/{a:[^/]+}', '/a%2Fb', false],
    ['/{a:^\\d+$}', '/12', true],
    ['/{a:x|y}', '/xy', false],
    ['/{a:(x)}-{b:(.)\\1}', '/x-yy', true],
    ['/{a:(x)}-{b:(.)\\1}', '/x-yx', false],
    ['/{a:\\d+}', '/1%0A', false],
    ['/a/b', '/a%2Fb', false],
  ])('%s on %s: %s', (pattern, path, matches) => {
    expect(new PathCondition(pattern).getMatchingPatterns(path).length > 0).toBe(matches);
  });

  test('conditions show their expressions and types', () => {
    expect(new ParamsCondition(['a!=1=2', '!b']).expressions).toEqual([
      { name: 'a', value: '1=2', negated: true },
      { name: 'b', value: undefined, negated: true },
    ]);
    expect(
      new ProducesCondition(['text/*', '!text/html', 'text/CSV; a="b c"']).producibleTypes.map(
        String,
      ),
    ).toEqual(['text/csv;a="b c"', 'text/*']);
    expect(new ConsumesCondition(['!text/html', 'text/csv']).consumableTypes.map(String)).toEqual([
      'text/csv',
    ]);
    expect(
      new ProducesCondition('text/*')
        .getMatchingCondition(request('/', { Accept: 'text/csv;a=1' }))!
        .negotiatedType!.toString(),
    ).toBe('text/csv');
    expect(
      MediaType.parse('application/*+json').includes(MediaType.parse('application/ld+json')),
    ).toBe(true);
    expect(
      new HeadersCondition('X-A=1').getMatchingCondition(request('/', { 'x-a': '2' })),
    ).toBeNull();
    expect(
      new MethodCondition('GET').getMatchingCondition(request('/', {}, 'HEAD'))!.methods,
    ).toEqual(['GET']);
    expect(
      new VersionCondition('2').getMatchingCondition({ ...request(), version: 'v1.9' }),
    ).toBeNull();
  });
});

describe('compare', () => {
  test.each([
    [new PathCondition('/a/{x}'), new PathCondition('/a/*'), request('/a/b')],
    [new MethodCondition('HEAD'), new MethodCondition('GET'), request('/', {}, 'HEAD')],
    [new ParamsCondition('a=1'), new ParamsCondition('a'), request('/?a=1')],
    [
      new HeadersCondition(['a', 'b']),
      new HeadersCondition('a=1'),
      request('/', { a: '1', b: '1' }),
    ],
    [
      new ConsumesCondition('text/csv'),
      new ConsumesCondition('text/*'),
      request('/', { 'content-type': 'text/csv' }),
    ],
    [
      new ProducesCondition('text/html'),
      new ProducesCondition('text/csv'),
      request('/', { accept: 'text/csv;q=0.9, text/html' }),
    ],
    [new VersionCondition('1.10'), new VersionCondition('1.9+'), { ...request(), version: '2' }],
    [
      new LanguageCondition('fr'),
      new LanguageCondition('de'),
      request('/', { 'accept-language': 'fr, de' }),
    ],
  ])('%s beats %s', (better, worse, sample) => {
    expect([
      compareOn(better, worse, sample),
      compareOn(worse, better, sample),
      compareOn(better, better, sample),
    ]).toEqual([-1, 1, 0]);
  });
});

test('a RequestMappingInfo is immutable, and equals another with the same conditions', () => {
  const info = RequestMappingInfo.paths('/a', '/b')
    .params('x', 'y')
    .customCondition(new LanguageCondition('de'))
    .build();
  const changed = info.mutate().params('z').build();
  expect([String(info), String(changed)]).toEqual([
    'ANY /a | /b params(x & y) custom(language de)',
    'ANY /a | /b params(z) custom(language de)',
  ]);
  expect(info.equals(changed)).toBe(false);
  expect(
    info.equals(changed.mutate().paths('/b', '/a').params('y', 'x').name('other').build()),
  ).toBe(true);
  expect(() => Object.assign(info, { name: 'x' })).toThrow('read only');
});
