// fast-check generators for path patterns, mappings and requests. They share a few values, such as
// the segments `a` and `b`, so that a random request often matches a random mapping.
import fc from 'fast-check';
import { RequestMappingInfo } from 'nestjs-request-mapping';
import { PathRules } from '../../src/path/path-rules.js';

const someOf = <T>(values: T[], maxLength = 2) =>
  fc.uniqueArray(fc.constantFrom(...values), { maxLength, size: 'max' });
const rarely = <T>(values: T[]) =>
  fc.oneof({ weight: 2, arbitrary: fc.constant([] as T[]) }, someOf(values));

/** Segments for `patternOf`, which gives each `{}` a variable name: `/a/{}` becomes `/a/{v0}`. */
export const SEGMENTS = [
  'a',
  'b',
  'a.b',
  '{}',
  '{}',
  '*',
  '**',
  'a*',
  '*b',
  '?',
  '{}.b',
  '{}.{}',
  '{*}',
];
export const WITH_REGEXES = [...SEGMENTS, '{:[ab]+}', '{:a}.{}'];

export const patternOf = (segments: string[], maxLength = 3) =>
  fc.array(fc.constantFrom(...segments), { minLength: 1, maxLength }).map((chosen) => {
    let count = 0;
    return `/${chosen.join('/')}`.replace(/\{\*?/g, (open) => `${open}v${count++}`);
  });

export const path = fc
  .array(
    fc.constantFrom('a', 'a', 'b', 'c', 'ab', 'a.b', 'c.b', 'a.b.c', '.b', '', '%61', 'a%2Fb'),
    { minLength: 1, maxLength: 4 },
  )
  .map((segments) => `/${segments.join('/')}`);

const TYPES = [
  'text/csv',
  'text/html',
  'application/json',
  'text/*',
  '*/*',
  '!text/csv',
  'text/csv;v=1',
];

export const infoOf = (pattern: fc.Arbitrary<string>) =>
  fc
    .record({
      paths: fc.uniqueArray(pattern, { minLength: 1, maxLength: 2 }),
      methods: someOf(['GET', 'POST', 'HEAD']),
      params: rarely(['p', 'q', '!p', 'p=1', 'q!=1']),
      headers: rarely(['X-A', 'X-B', '!X-A', 'X-A=1']),
      consumes: rarely(TYPES),
      produces: rarely(TYPES),
    })
    .map((parts) =>
      RequestMappingInfo.paths(...parts.paths)
        .methods(...parts.methods)
        .params(...parts.params)
        .headers(...parts.headers)
        .consumes(...parts.consumes)
        .produces(...parts.produces)
        .build(),
    );

const optional = (...values: string[]) => fc.constantFrom(undefined, ...values);
const range = fc.tuple(
  fc.constantFrom(
    'text/csv',
    'text/html',
    'text/plain',
    'application/json',
    'image/png',
    'text/*',
    '*/*',
    'text/csv;v=1',
    'text/csv;v=2',
  ),
  fc.constantFrom('', '', ';q=0.5', ';q=0'),
);

export const request = fc.record({
  method: fc.constantFrom('GET', 'GET', 'POST', 'HEAD', 'PUT'),
  url: fc
    .tuple(path, fc.constantFrom('', '?p', '?q', '?p=1', '?p&q', '?p=1&q=1'))
    .map((parts) => parts.join('')),
  headers: fc.record({
    'x-a': optional('1', '2'),
    'x-b': optional('1'),
    'content-type': optional(
      'text/csv',
      'text/html',
      'text/plain',
      'application/json',
      'text/csv;v=1',
      'text/csv;v=2',
    ),
    accept: fc
      .array(range, { maxLength: 2 })
      .map((ranges) => ranges.map((range) => range.join('')).join() || undefined),
  }),
});

/**
 * Turns each `RequestMappingInfo` into an entry for a `MappingTable`, named `h0`, `h1` and so on.
 */
export function toMappings(infos: RequestMappingInfo[], pathMatching = {}) {
  const rules = new PathRules(pathMatching);
  return infos.map((given, order) => {
    const info = given.mutate().pathMatching(pathMatching).build();
    const variants = info.path.parsed.flatMap((pattern) => rules.variantsOf(pattern));
    return {
      name: `h${order}`,
      handler: { controller: Object, method: `h${order}` },
      info,
      variants,
      order,
      isStandard: false,
    };
  });
}
