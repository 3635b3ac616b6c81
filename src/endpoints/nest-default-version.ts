import { VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import { toList, unique } from '../common/collections.js';
import { isText } from '../common/value-validators.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import type { MetadataEntry } from '../nest/temporary-metadata.js';
import { adapterPathMatcher } from '../path/adapter-paths.js';
import { joinPath, splitPath } from '../path/path-encoding.js';
import type { AppContext } from './app-context.js';

/**
 * Matches a path whose first segment has a variable: `/{version}/a`, `/v{version}/a` or
 * `/:version/a`.
 */
const STARTS_WITH_VERSION = /^\/?[^/]*[{:]/;

export type VersionSettings = Pick<AppContext, 'config' | 'options'>;

/**
 * Returns metadata that stops Nest from applying the `defaultVersion` of `enableVersioning()` to a
 * handler such as `@GetMapping({ version: '2+' })`. With `defaultVersion: '1'`, Nest would
 * otherwise limit that handler to version 1, and no request for version 2 could reach it.
 */
export function metadataWithoutDefaultVersion(
  methods: readonly HandlerMethod[],
  app: VersionSettings,
): MetadataEntry[] {
  const versioning = app.config.getVersioning();
  if (!versioning?.defaultVersion) return [];
  const versionOf = (method: HandlerMethod): unknown =>
    keepsDefaultVersionUrl(method, app)
      ? unique([...toList(versioning.defaultVersion), VERSION_NEUTRAL])
      : VERSION_NEUTRAL;
  return methods
    .filter(wouldInheritDefaultVersion)
    .map((method) => [functionOf(method.handler), NEST_KEYS.version, versionOf(method)]);
}

/**
 * Whether the handler is also served under Nest's default URI version, as at `/v1/a`. False for a
 * handler of `/{version}/a`, because `/v1/v2/a` would have two versions.
 */
function keepsDefaultVersionUrl(
  method: HandlerMethod,
  { config, options }: VersionSettings,
): boolean {
  if (config.getVersioning()?.type !== VersioningType.URI) return false;
  const prefixLength = config.getGlobalPrefix().split('/').filter(Boolean).length;
  const paths =
    method.kind === 'mapped' ? method.infos.flatMap(({ path }) => path.patterns) : method.paths;
  const hasVersionFirst =
    options.apiVersion?.pathSegment === prefixLength &&
    paths.length > 0 &&
    paths.every((path) => STARTS_WITH_VERSION.test(path));
  return !hasVersionFirst;
}

/**
 * Returns a function that adds Nest's `defaultVersion` to a request path: `/a` gives `/v1/a`. Under
 * URI versioning, a handler such as `@GetMapping({ version: '2+' })` is served at both URLs.
 * Middleware may be bound to `/v1/a` only, and a request for `/a` must not skip that middleware.
 */
export function defaultVersionPaths(
  methods: readonly HandlerMethod[],
  app: VersionSettings,
): ((handler: HandlerReference, path: string) => string[]) | undefined {
  const versioning = app.config.getVersioning();
  if (versioning?.type !== VersioningType.URI) return undefined;
  const prefix = versioning.prefix === false ? '' : (versioning.prefix ?? 'v');
  const versionSegments = toList(versioning.defaultVersion)
    .filter(isText)
    .map((version) => prefix + version);
  const handlers = new Set(
    methods
      .filter((method) => wouldInheritDefaultVersion(method) && keepsDefaultVersionUrl(method, app))
      .map(({ handler }) => handler),
  );
  const globalPrefix = app.config.getGlobalPrefix().replace(/^\/?/, '/').replace(/\/?$/, '/');
  const isPrefixed = adapterPathMatcher(`${globalPrefix}{*rest}`, false);
  if (versionSegments.length === 0 || handlers.size === 0) return undefined;
  return (handler, path) => {
    const segments = splitPath(path);
    const at = isPrefixed(`${path}/`) ? splitPath(globalPrefix).length - 1 : 0;
    if (!handlers.has(handler) || versionSegments.includes(segments[at]!)) return [];
    return versionSegments.map((text) => joinPath(segments.toSpliced(at, 0, text)));
  };
}

function wouldInheritDefaultVersion({ handler, infos }: HandlerMethod): boolean {
  const hasMappingVersion =
    infos.length > 0 && infos.every(({ version }) => version.parsed ?? version.isNeutral);
  const targets = [functionOf(handler), handler.controller];
  return (
    hasMappingVersion &&
    targets.every((target) => readMetadata(NEST_KEYS.version, target) === undefined)
  );
}
