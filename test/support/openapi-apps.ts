import { Controller, Get, Header, Post, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import { ApiHeader, ApiOperation } from '@nestjs/swagger';
import fc from 'fast-check';
import {
  Controllers,
  Deprecated,
  Consumes,
  MatchBody,
  MatchHeaders,
  MatchParams,
  Produces,
  PRESENT,
  RequestMapping,
} from 'nestjs-request-mapping';
import type { Setup } from './app.js';
import { controller } from './controller.js';

// Random apps for the OpenAPI property test. An app is plain data, so a failure prints all of it.

const SEASONS = ['spring', 'summer', 'winter'];

/**
 * Version formats. Each has three versions, oldest first. `unlisted` is a newer version that no app
 * declares.
 */
export const SCHEMES = {
  numbers: { versions: ['1', '2', '3'], unlisted: '3.5' },
  preReleases: { versions: ['v1beta1', 'v1', 'v2'], unlisted: 'v2.1' },
  dates: {
    versions: ['2023-05-01-preview', '2023-05-01', '2024-09-30.acacia'],
    unlisted: '2025-01-01',
  },
  words: {
    versions: SEASONS,
    parse: (text) => (SEASONS.includes(text) ? [SEASONS.indexOf(text) + 1] : undefined),
  },
  withLetter: {
    versions: ['v1', 'v2', 'v3'],
    parse: (text) => (/^v\d$/.test(text) ? [Number(text[1])] : undefined),
  },
} as Record<string, { versions: string[]; unlisted?: string; parse?: (text: string) => any }>;

const SOURCES = {
  header: { header: 'X-V' },
  query: { query: 'v' },
  headerAndQuery: { header: 'X-V', query: 'v' },
  parameter: { mediaTypeParameter: 'v' },
  vendor: { mediaType: 'application/vnd.shop.v{version}+json' },
  path: { pathSegment: 1 },
  pathAndHeader: { pathSegment: 1, header: 'X-V' },
};

const NEST_VERSIONING = {
  sameHeader: { type: VersioningType.HEADER, header: 'X-V' },
  otherHeader: { type: VersioningType.HEADER, header: 'X-Nest' },
  mediaType: { type: VersioningType.MEDIA_TYPE, key: 'v=' },
  uri: { type: VersioningType.URI },
};

/** The arguments of `@MatchBody`, and a JSON body that matches them. */
export const BODIES = {
  paid: { match: [{ type: 'paid' }], body: { type: 'paid' } },
  list: { match: [{ type: ['due', /^late\./] }], body: { type: 'late.fee' } },
  index: { match: [{ 'entry[0].field': 'feed' }], body: { entry: [{ field: 'feed' }, {}] } },
  star: { match: [{ 'items[*].id': 7 }], body: { items: [{ id: 1 }, { id: 7 }] } },
  values: { match: [{ 'byId.*.on': true }], body: { byId: { a: {}, b: { on: true } } } },
  dotted: { match: [{ '@odata.type': /message/ }], body: { '@odata.type': '#message' } },
  present: { match: [{ callback: PRESENT }], body: { callback: null } },
  json: { match: [{ Type: 'Note' }, { json: true }], body: { Type: 'Note' } },
  jsonField: { match: [{ kind: 'click' }, { jsonField: 'payload' }], body: { kind: 'click' } },
} as Record<string, { match: [any, any?]; body: object }>;

/** Conditions on a header or query parameter, each with a value that matches the condition. */
export const VALUES = {
  present: { condition: (name) => name, value: 'zz' },
  absent: { condition: (name) => `!${name}`, value: undefined },
  one: { condition: (name) => `${name}=1`, value: '1' },
  notOne: { condition: (name) => `${name}!=1`, value: '22' },
  list: { condition: (name) => ({ [name]: ['1', '22'] }), value: '22' },
  regex: { condition: (name) => ({ [name]: /^\d+$/ }), value: '333' },
};

const oneOf = <T>(...values: T[]) => fc.constantFrom(...values);
const sometimes = <T>(oneIn: number, ...values: T[]) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, oneOf(...values));
const keysOf = Object.keys;

const handlers = fc.record({
  path: oneOf('/a', '/a', '/a', '/a', '/users/{id}', '/users/{no:\\d+}'),
  methods: oneOf(['GET'], ['GET'], ['POST'], ['POST'], ['GET', 'POST']),
  isStandard: sometimes(4, true),
  /**
   * The handler's API version. Each digit is an index into the `versions` of the app's entry in
   * `SCHEMES`. For example, with the versions 1, 2 and 3, `0+` becomes `1+`.
   */
  version: sometimes(1, undefined, undefined, '0', '1', '0+', '1+', '2+', '0..1', '0,2', 'neutral'),
  nestVersion: sometimes(2, '0', '1', '0,1', 'neutral', '1,neutral'),
  prefix: oneOf(
    '',
    '/{version}',
    '/{version}',
    '/v{version}',
    '/{version:v\\d+}',
    '/{version:\\d}',
    'literal',
  ),
  param: sometimes(3, ...keysOf(VALUES)),
  header: sometimes(5, ...keysOf(VALUES)),
  consumes: sometimes(4, 'application/json', 'text/csv'),
  produces: sometimes(3, ['application/json'], ['text/csv'], ['application/json', 'text/csv']),
  body: sometimes(2, ...keysOf(BODIES)),
  isDeprecated: sometimes(4, true),
  hasOldApiHeader: sometimes(6, true),
});

export const apps = fc.record({
  scheme: oneOf('numbers', 'numbers', ...keysOf(SCHEMES)),
  source: sometimes(1, undefined, 'header', 'path', 'path', ...keysOf(SOURCES)),
  default: sometimes(1, undefined, 0, 1, 1),
  supportsAll: fc.boolean(),
  allowsUnlisted: sometimes(4, true),
  deprecatesFirst: sometimes(4, true),
  hasGlobalPrefix: fc.boolean(),
  nest: sometimes(3, ...keysOf(NEST_VERSIONING)),
  nestDefault: sometimes(3, '0'),
  handlers: fc.array(handlers, { minLength: 1, maxLength: 5 }),
});

export type RandomApp = typeof apps extends fc.Arbitrary<infer T> ? T : never;

/**
 * Replaces a prefix such as `/{version:\d}` with `/{version}` if its regex cannot match the app's
 * version format, such as dates.
 */
function usablePrefix<T extends string>(prefix: T, scheme: string): T | '/{version}' {
  const hasNumbers = scheme === 'numbers' || scheme === 'preReleases';
  const fits = hasNumbers || (scheme === 'withLetter' && prefix.includes(':v'));
  return fits || !prefix.includes(':') ? prefix : '/{version}';
}

/**
 * Removes the combinations that an app may not have, such as a mapping version together with Nest's
 * `@Version`.
 */
export function normalize(app: RandomApp): RandomApp {
  const isInPath = app.source?.startsWith('path');
  const nest = isInPath && app.nest === 'uri' ? undefined : app.nest;
  return {
    ...app,
    nest,
    handlers: app.handlers.map((handler) => {
      const version = app.source && handler.version;
      const isPost = handler.methods.join() === 'POST';
      return {
        ...handler,
        version,
        nestVersion: nest && !version ? handler.nestVersion : undefined,
        isStandard:
          handler.isStandard && handler.methods.length === 1 && !handler.path.includes(':'),
        prefix: isInPath ? usablePrefix(handler.prefix, app.scheme) : '',
        consumes: isPost ? handler.consumes : undefined,
        body: isPost && handler.consumes !== 'text/csv' ? handler.body : undefined,
        hasOldApiHeader: handler.hasOldApiHeader && app.source === 'header',
      };
    }),
  };
}

const listedIndexesOf = (app: RandomApp) =>
  app.supportsAll ? [0, 1, 2] : [app.deprecatesFirst ? 0 : 2];

/**
 * Returns the version that the app uses for a request that asks for `version`, or `undefined` if
 * the app rejects that version.
 */
export function usedVersionFor(app: RandomApp, version: string): string | undefined {
  const { versions } = SCHEMES[app.scheme];
  const declared = app.handlers
    .flatMap((handler) => handler.version?.match(/\d/g) ?? [])
    .map(Number);
  const supported = [...listedIndexesOf(app), app.default, ...declared];
  const wanted = versions.includes(version) ? versions.indexOf(version) : versions.length;
  const fits = (at: number) => at === wanted || (app.allowsUnlisted && at < wanted);
  return app.source && versions.findLast((_, at) => supported.includes(at) && fits(at));
}

/**
 * Builds the app's controllers and options. The handlers are named `H0`, `H1` and so on. The name
 * is also the OpenAPI summary, the operation id and the value of the response header X-Handler.
 */
export function setupOf(app: RandomApp): Setup {
  const { versions, parse } = SCHEMES[app.scheme];
  const toVersion = (text: string | undefined): any => {
    const list = text
      ?.split(',')
      .map((part) =>
        part === 'neutral' ? VERSION_NEUTRAL : part.replace(/\d/g, (at) => versions[at]),
      );
    return list?.length === 1 ? list[0] : list;
  };
  const controllers = app.handlers.map((handler, at) => {
    const { path, methods, isStandard, param, header, consumes, produces, body } = handler;
    const name = `H${at}`;
    const mapping = {
      ...(!isStandard && { path, method: methods }),
      version: toVersion(handler.version),
      params: param && VALUES[param].condition('q'),
      headers: header && VALUES[header].condition('X-H'),
      consumes,
      produces,
    };
    // Give a standard route separate condition decorators, because `@RequestMapping()` would turn
    // it into a mapped route. Only a version needs `@RequestMapping()`.
    const conditions =
      isStandard && !handler.version
        ? [
            mapping.params && MatchParams(mapping.params),
            mapping.headers && MatchHeaders(mapping.headers),
            consumes && Consumes(consumes),
            produces && Produces(...produces),
          ]
        : [RequestMapping(mapping as any)];
    const decorators = [
      isStandard && (methods[0] === 'GET' ? Get : Post)(path.replace('{id}', ':id')),
      ...conditions,
      body && MatchBody(...BODIES[body].match),
      handler.isDeprecated && Deprecated({ since: '2020-01-01' }),
      handler.hasOldApiHeader &&
        handler.version &&
        handler.version !== 'neutral' &&
        ApiHeader({ name: 'x-v', schema: { default: versions[0] } }),
      Header('X-Handler', name),
      ApiOperation({ summary: name, operationId: name }),
    ].filter(Boolean);
    const version = toVersion(handler.nestVersion);
    return controller(name, { run: decorators }, [Controller({ version })]);
  });

  const start = app.hasGlobalPrefix ? '' : '/api';
  const literal = `/${/^\d$/.test(versions[1]) ? 'v' : ''}${versions[1]}`;
  const pathPrefixes = app.handlers.flatMap(({ prefix }, at) =>
    prefix
      ? {
          prefix: start + (prefix === 'literal' ? literal : prefix),
          when: Controllers.of(controllers[at]),
        }
      : [],
  );
  const apiVersion = app.source && {
    ...SOURCES[app.source],
    parse,
    default: versions[app.default!],
    supported: listedIndexesOf(app).map((at) => versions[at]),
    unlisted: app.allowsUnlisted && 'previous',
    deprecations: app.deprecatesFirst && { [versions[0]]: { since: '2020-01-01' } },
    responseHeader: 'X-Used',
  };
  return {
    controllers,
    options: { apiVersion, pathPrefixes, ambiguity: 'off' },
    prepare(nestApp) {
      if (app.hasGlobalPrefix) nestApp.setGlobalPrefix('api');
      const defaultVersion = toVersion(app.nestDefault);
      if (app.nest) nestApp.enableVersioning({ ...NEST_VERSIONING[app.nest], defaultVersion });
    },
  };
}
