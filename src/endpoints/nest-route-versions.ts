import { type VersioningOptions, VersioningType } from '@nestjs/common';
import { toList } from '../common/collections.js';
import { isText } from '../common/value-validators.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import type { ApiVersionOptions } from '../versions/api-version-options.js';
import type { NestVersioning } from '../versions/versioned-routes.js';
import { metadataWithoutDefaultVersion, type VersionSettings } from './nest-default-version.js';

/** The options of Nest's `enableVersioning()`, and this module's `apiVersion` option. */
export interface VersioningContext {
  readonly versioning: VersioningOptions | undefined;
  readonly apiVersion: ApiVersionOptions | undefined;
}

/**
 * The versions that Nest's own versioning accepts for a handler. An `undefined` entry accepts a
 * request without a version. The list is empty if Nest accepts every request.
 */
export type NestVersions = readonly (string | undefined)[];

/** Reads a handler's `@Version()`, the version of its controller, or Nest's `defaultVersion`. */
export function nestVersionsOf(declared: HandlerMethod, app: VersionSettings): NestVersions {
  const versioning = app.config.getVersioning();
  if (!versioning) return [];
  const { handler } = declared;
  // Nest's `defaultVersion` does not apply to a handler with this module's `version` condition.
  // Read the value of the metadata entry that overrides the default.
  const replacement = metadataWithoutDefaultVersion([declared], app)[0]?.[2];
  const given = replacement ?? versionMetadataOf(handler) ?? versioning.defaultVersion;
  const versions = toList<unknown>(given).map((it) => (typeof it === 'string' ? it : undefined));
  return versions.some((it) => it !== undefined) ? versions : [];
}

/** What Nest adds to the path for a version: `/v1` under URI versioning, and otherwise nothing. */
export function uriPrefixOf(
  version: string | undefined,
  versioning: VersioningOptions | undefined,
): string {
  if (version === undefined || versioning?.type !== VersioningType.URI) return '';
  return `/${versioning.prefix === false ? '' : (versioning.prefix ?? 'v')}${version}`;
}

/** The versions in the `@Version()` of a handler, or else in its `@Controller({ version })`. */
export function declaredNestVersionsOf(handler: HandlerReference): string[] {
  return toList(versionMetadataOf(handler)).filter(isText);
}

/**
 * Returns a route's versions under Nest's `enableVersioning()`, in an app that also has the
 * `apiVersion` option. Nest's `defaultVersion` is used only if Nest and `apiVersion` read the same
 * header, media type parameter or path segment. Otherwise the default may be just a fixed URL
 * prefix, such as `/v1`.
 *
 * The `path` of the second argument must include all prefixes.
 */
export function nestVersioningOf(
  handler: HandlerReference,
  { version, path }: RequestMappingInfo,
  { versioning, apiVersion }: VersioningContext,
): NestVersioning | undefined {
  if (!versioning || !apiVersion || version.parsed || version.isNeutral) return undefined;
  const declared = versionMetadataOf(handler);
  const versions = toList<unknown>(declared ?? versioning.defaultVersion).filter(isText);
  const segment = path.parsed[0]?.segments[apiVersion.pathSegment ?? -1];
  const sharesSource =
    readVersionFromSameHeader(versioning, apiVersion) ||
    (segment?.kind === 'literal' &&
      versions.some((each) => uriPrefixOf(each, versioning) === `/${segment.text}`));
  return versions.length > 0 && (sharesSource || declared !== undefined)
    ? { versions, sharesSource }
    : undefined;
}

/**
 * Whether Nest's versioning and `apiVersion` read the version from the same header, such as
 * `X-Version`, or from the same media type parameter, such as `v` in `application/json;v=2`. The
 * media type parameter counts only if `apiVersion` has neither `header` nor `query`.
 */
export function readVersionFromSameHeader(
  nest: VersioningOptions | undefined,
  { header, query, mediaTypeParameter }: ApiVersionOptions,
): boolean {
  if (nest?.type === VersioningType.HEADER)
    return nest.header.toLowerCase() === header?.toLowerCase();
  const usesParameter = !!mediaTypeParameter && !header && !query;
  return (
    nest?.type === VersioningType.MEDIA_TYPE &&
    usesParameter &&
    nest.key === `${mediaTypeParameter}=`
  );
}

function versionMetadataOf(handler: HandlerReference): unknown {
  return (
    readMetadata(NEST_KEYS.version, functionOf(handler)) ??
    readMetadata(NEST_KEYS.version, handler.controller)
  );
}
