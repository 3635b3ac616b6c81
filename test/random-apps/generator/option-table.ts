// Every option of the module has an entry here, or `npm run typecheck` fails.
import {
  type ApiVersionDeprecation,
  type ApiVersionOptions,
  type ContentNegotiationOptions,
  Controllers,
  type HandlerReference,
  type PathMatchingOptions,
  type PathPrefix,
  RequestMappingHandlerMapping,
  RequestMappingInfo,
  type RequestMappingOptions,
} from 'nestjs-request-mapping';
import type { HandlerSpec, NestSettings } from '../app-spec.js';
import { ALIAS_ENDING, routesOf, segmentsOf } from '../path-templates.js';
import {
  FORMAT_PARAMETER,
  majorOf,
  MEDIA_TYPES,
  METADATA,
  PAST_SUNSET,
  SIZES,
  STRATEGY_HEADER,
  VERSION,
} from '../shared-constants.js';
import type { GeneratorTable } from './seeded-random.js';

const VERSION_PREFIX = '/api/{version}';
const PREFIXES: PathPrefix['prefix'][] = ['/pre', ['', '/pre'], '/t/{tenant}', () => '/pre'];

const PATH_PREFIX = {
  prefix: (random) =>
    random.chance(0.3, { pathVersion: 1 }) ? VERSION_PREFIX : random.pick(PREFIXES),
  when: () => Controllers.withMetadata(METADATA.prefixed),
} satisfies GeneratorTable<PathPrefix, unknown>;

const PATH_MATCHING = {
  rules: (random) => (random.chance(0.5) ? 'ant' : random.maybe(['parsed'], 0.2)),
  suffixes: (random, _, { rules }) =>
    rules === 'ant' ? random.maybe<boolean | string[]>([true, ['json', 'csv']], 0.8) : undefined,
  trailingSlash: (random) => random.maybe([true], 0.4),
  matrixVariables: (random) => random.maybe([true], 0.35),
  caseSensitive: (random, { isLooseRouter }) => random.maybe([!isLooseRouter], 0.3),
  fallThrough: (random) => random.maybe([false], 0.15),
} satisfies GeneratorTable<PathMatchingOptions, NestSettings>;

const CONTENT_NEGOTIATION = {
  strategy: (random) =>
    random.chance(0.3) ? (request) => request.header(STRATEGY_HEADER) : undefined,
  pathExtension: (random) => random.maybe([true], 0.4),
  parameter: (random) => random.maybe([FORMAT_PARAMETER], 0.4),
  mediaTypes: () => MEDIA_TYPES,
  defaultType: (random) => random.maybe(Object.values(MEDIA_TYPES), 0.4),
} satisfies GeneratorTable<ContentNegotiationOptions, unknown>;

export const DEPRECATION = {
  since: () => '2020-01-01',
  sunset: (random) => random.maybe([PAST_SUNSET, new Date('2999-01-01')], 0.6),
  link: (random) => random.maybe(['/docs'], 0.5),
} satisfies GeneratorTable<ApiVersionDeprecation, unknown>;

/**
 * The `apiVersion` options. Apps that test the route cache (the topic `history`) get neither
 * `resolver` nor `query`, because these options turn that cache off.
 */
const API_VERSION = {
  resolver: (random) =>
    random.chance(0.25, { history: 0 })
      ? (request) => request.header(VERSION.resolverHeader)
      : undefined,
  vary: (random, _, { resolver }) => resolver && random.maybe([VERSION.resolverHeader], 0.7),
  pathSegment: (random, { versionIndex }) => random.maybe([versionIndex], 0.7, { pathVersion: 1 }),
  mediaType: (random) => random.maybe([VERSION.mediaType], 0.2, { body: 0.7 }),
  query: (random) => random.maybe([VERSION.query], 0.2, { history: 0 }),
  mediaTypeParameter: (random) => random.maybe([VERSION.mediaTypeParameter], 0.15),
  header: (random, _, earlier) =>
    random.maybe([VERSION.header], Object.keys(earlier).length > 0 ? 0.5 : 1, { history: 1 }),
  default: (random) => random.maybe(['1', '2'], 0.5),
  required: (random, _, earlier) => random.maybe([earlier.default === undefined, false], 0.3),
  supported: (random) => random.maybe<string[]>([['1'], ['1', '2'], ['1.0', '2.0', '3.0']], 0.8),
  unlisted: (random) => random.maybe(['previous', 'previous', 'reject'], 0.3),
  responseHeader: (random) => random.maybe(['x-version-used'], 0.3),
  report: (random) => random.maybe([true], 0.3),
  parse: (random) => (random.chance(0.15) ? parseMajor : undefined),
  deprecations: (random, _, { supported }) =>
    supported && random.chance(0.3)
      ? { 1: random.fill<ApiVersionDeprecation, unknown>('deprecations', DEPRECATION, {}) }
      : undefined,
} satisfies GeneratorTable<ApiVersionOptions, { versionIndex: number | undefined }>;

export const OPTIONS = {
  pathPrefixes: (random) =>
    random.chance(0.25, { pathVersion: 1, exclusion: 0.15, history: 0.1 })
      ? [random.fill<PathPrefix, unknown>('pathPrefixes', PATH_PREFIX, {})]
      : undefined,
  placeholders: (random) => random.maybe([{ word: 'public' }, () => 'public'], 0.15),
  transformMapping: (random) => random.maybe([addAlias], 0.15),
  handlerMapping: (random) => random.maybe([MapsUndecoratedMethods], 0.12),
  leaveToNest: (random) =>
    random.maybe([Controllers.withMetadata(METADATA.leftToNest)], 0.15, {
      exclusion: 0.5,
      history: 0.03,
    }),
  pathMatching: (random, nest) =>
    random.chance(0.5, { urlVariants: 1, params: 0.7, history: 0.1 })
      ? random.fill<PathMatchingOptions, NestSettings>('pathMatching', PATH_MATCHING, nest)
      : undefined,
  contentNegotiation: (random) =>
    random.chance(0.2, { cache: 0.4, history: 0.1 })
      ? random.fill<ContentNegotiationOptions, unknown>(
          'contentNegotiation',
          CONTENT_NEGOTIATION,
          {},
        )
      : undefined,
  apiVersion: (random, nest, { pathPrefixes }) =>
    random.chance(0.3, { pathVersion: 1, history: 0.9 })
      ? random.fill<ApiVersionOptions, { versionIndex: number | undefined }>(
          'apiVersion',
          API_VERSION,
          { versionIndex: versionIndexOf(nest, pathPrefixes) },
        )
      : undefined,
  afterSunset: (random) => random.maybe(['gone', 'gone', 'serve'], 0.4),
  readers: (random) =>
    random.chance(0.1, { body: 0.3 })
      ? { [random.pick(['text/csv', 'text/*'])]: (_body, _type, text) => ({ read: text() }) }
      : undefined,
  writers: (random) =>
    random.chance(0.2) ? { 'text/csv': (value) => JSON.stringify(value) } : undefined,
  bodyLimit: (random) =>
    random.maybe([SIZES.smallLimit, `${SIZES.largeLimit}b`], 0.1, { body: 0.3 }),
  ambiguity: (random) => random.maybe(['off', 'off', 'off', 'off', 'warn', 'error'], 0.7),
  debug: (random) => random.maybe([true], 0.1),
} satisfies GeneratorTable<RequestMappingOptions, NestSettings>;

function versionIndexOf(nest: NestSettings, prefixes: PathPrefix[] | undefined) {
  if (prefixes?.[0]?.prefix !== VERSION_PREFIX) return undefined;
  const uriVersion = nest.nestVersioning === 'uri' ? '/v1' : '';
  const path = nest.globalPrefix + uriVersion + nest.modulePath + VERSION_PREFIX;
  return segmentsOf(path).indexOf('{version}');
}

function parseMajor(text: string) {
  const major = majorOf(text);
  return major === undefined ? undefined : [major];
}

function specOf({ controller, method }: HandlerReference): HandlerSpec | undefined {
  return Reflect.getMetadata(METADATA.handler, controller.prototype[method]);
}

function addAlias(info: RequestMappingInfo, handler: HandlerReference) {
  if (!specOf(handler)?.hasAlias) return info;
  const aliases = info.patterns.map((pattern) => pattern + ALIAS_ENDING);
  const builder = info.mutate().paths(...aliases);
  return [info, builder.build()];
}

class MapsUndecoratedMethods extends RequestMappingHandlerMapping {
  override getMappingForMethod(handler: HandlerReference, declared?: RequestMappingInfo) {
    const spec = specOf(handler);
    if (spec?.style !== 'undecorated') return declared;
    const builder = RequestMappingInfo.paths(...routesOf({ modulePath: '' }, spec));
    return builder.methods(...spec.methods).build();
  }
}
