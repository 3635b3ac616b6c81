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
import { ALIAS_ENDING, routesOf, segmentsOf } from '../templates.js';
import {
  FORMAT_PARAMETER,
  majorOf,
  MEDIA_TYPES,
  METADATA,
  PAST_SUNSET,
  SIZES,
  STRATEGY_HEADER,
  VERSION,
} from '../vocabulary.js';
import type { Table } from './dice.js';

const VERSION_PREFIX = '/api/{version}';
const PREFIXES: PathPrefix['prefix'][] = ['/pre', ['', '/pre'], '/t/{tenant}', () => '/pre'];

const PATH_PREFIX = {
  prefix: (dice) => (dice.chance(0.3, { pathVersion: 1 }) ? VERSION_PREFIX : dice.pick(PREFIXES)),
  when: () => Controllers.withMetadata(METADATA.prefixed),
} satisfies Table<PathPrefix, unknown>;

const PATH_MATCHING = {
  rules: (dice) => (dice.chance(0.5) ? 'ant' : dice.maybe(['parsed'], 0.2)),
  suffixes: (dice, _, { rules }) =>
    rules === 'ant' ? dice.maybe<boolean | string[]>([true, ['json', 'csv']], 0.8) : undefined,
  trailingSlash: (dice) => dice.maybe([true], 0.4),
  matrixVariables: (dice) => dice.maybe([true], 0.35),
  caseSensitive: (dice, { isLooseRouter }) => dice.maybe([!isLooseRouter], 0.3),
  fallThrough: (dice) => dice.maybe([false], 0.15),
} satisfies Table<PathMatchingOptions, NestSettings>;

const CONTENT_NEGOTIATION = {
  strategy: (dice) => (dice.chance(0.3) ? (request) => request.header(STRATEGY_HEADER) : undefined),
  pathExtension: (dice) => dice.maybe([true], 0.4),
  parameter: (dice) => dice.maybe([FORMAT_PARAMETER], 0.4),
  mediaTypes: () => MEDIA_TYPES,
  defaultType: (dice) => dice.maybe(Object.values(MEDIA_TYPES), 0.4),
} satisfies Table<ContentNegotiationOptions, unknown>;

export const DEPRECATION = {
  since: () => '2020-01-01',
  sunset: (dice) => dice.maybe([PAST_SUNSET, new Date('2999-01-01')], 0.6),
  link: (dice) => dice.maybe(['/docs'], 0.5),
} satisfies Table<ApiVersionDeprecation, unknown>;

/** Sources other than headers switch the route cache off, so the topic `history` avoids them. */
const API_VERSION = {
  resolver: (dice) =>
    dice.chance(0.25, { history: 0 })
      ? (request) => request.header(VERSION.resolverHeader)
      : undefined,
  vary: (dice, _, { resolver }) => resolver && dice.maybe([VERSION.resolverHeader], 0.7),
  pathSegment: (dice, { versionIndex }) => dice.maybe([versionIndex], 0.7, { pathVersion: 1 }),
  mediaType: (dice) => dice.maybe([VERSION.mediaType], 0.2, { body: 0.7 }),
  query: (dice) => dice.maybe([VERSION.query], 0.2, { history: 0 }),
  mediaTypeParameter: (dice) => dice.maybe([VERSION.mediaTypeParameter], 0.15),
  header: (dice, _, earlier) =>
    dice.maybe([VERSION.header], Object.keys(earlier).length > 0 ? 0.5 : 1, { history: 1 }),
  default: (dice) => dice.maybe(['1', '2'], 0.5),
  required: (dice, _, earlier) => dice.maybe([earlier.default === undefined, false], 0.3),
  supported: (dice) => dice.maybe<string[]>([['1'], ['1', '2'], ['1.0', '2.0', '3.0']], 0.8),
  unlisted: (dice) => dice.maybe(['previous', 'previous', 'reject'], 0.3),
  responseHeader: (dice) => dice.maybe(['x-version-used'], 0.3),
  report: (dice) => dice.maybe([true], 0.3),
  parse: (dice) => (dice.chance(0.15) ? parseMajor : undefined),
  deprecations: (dice, _, { supported }) =>
    supported && dice.chance(0.3)
      ? { 1: dice.fill<ApiVersionDeprecation, unknown>('deprecations', DEPRECATION, {}) }
      : undefined,
} satisfies Table<ApiVersionOptions, { versionIndex: number | undefined }>;

export const OPTIONS = {
  pathPrefixes: (dice) =>
    dice.chance(0.25, { pathVersion: 1, exclusion: 0.15, history: 0.1 })
      ? [dice.fill<PathPrefix, unknown>('pathPrefixes', PATH_PREFIX, {})]
      : undefined,
  placeholders: (dice) => dice.maybe([{ word: 'public' }, () => 'public'], 0.15),
  transformMapping: (dice) => dice.maybe([addAlias], 0.15),
  handlerMapping: (dice) => dice.maybe([MapsUndecoratedMethods], 0.12),
  leaveToNest: (dice) =>
    dice.maybe([Controllers.withMetadata(METADATA.leftToNest)], 0.15, {
      exclusion: 0.5,
      history: 0.03,
    }),
  pathMatching: (dice, nest) =>
    dice.chance(0.5, { urlVariants: 1, params: 0.7, history: 0.1 })
      ? dice.fill<PathMatchingOptions, NestSettings>('pathMatching', PATH_MATCHING, nest)
      : undefined,
  contentNegotiation: (dice) =>
    dice.chance(0.2, { cache: 0.4, history: 0.1 })
      ? dice.fill<ContentNegotiationOptions, unknown>('contentNegotiation', CONTENT_NEGOTIATION, {})
      : undefined,
  apiVersion: (dice, nest, { pathPrefixes }) =>
    dice.chance(0.3, { pathVersion: 1, history: 0.9 })
      ? dice.fill<ApiVersionOptions, { versionIndex: number | undefined }>(
          'apiVersion',
          API_VERSION,
          { versionIndex: versionIndexOf(nest, pathPrefixes) },
        )
      : undefined,
  afterSunset: (dice) => dice.maybe(['gone', 'gone', 'serve'], 0.4),
  readers: (dice) =>
    dice.chance(0.1, { body: 0.3 })
      ? { [dice.pick(['text/csv', 'text/*'])]: (_body, _type, text) => ({ read: text() }) }
      : undefined,
  writers: (dice) =>
    dice.chance(0.2) ? { 'text/csv': (value) => JSON.stringify(value) } : undefined,
  bodyLimit: (dice) => dice.maybe([SIZES.smallLimit, `${SIZES.largeLimit}b`], 0.1, { body: 0.3 }),
  ambiguity: (dice) => dice.maybe(['off', 'off', 'off', 'off', 'warn', 'error'], 0.7),
  debug: (dice) => dice.maybe([true], 0.1),
} satisfies Table<RequestMappingOptions, NestSettings>;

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
