import { type VersioningOptions, VersioningType } from '@nestjs/common';
import { toList } from '../common/collections.js';
import { metadataWithoutDefaultVersion } from '../endpoints/nest-default-version.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';

/**
 * The versions that Nest's own versioning accepts for a handler. An `undefined` entry accepts a
 * request without a version. The list is empty if Nest accepts every request.
 */
export type NestVersions = readonly (string | undefined)[];

/** Reads a handler's `@Version()`, the version of its controller, or Nest's `defaultVersion`. */
export function nestVersionsOf(
  declared: HandlerMethod,
  versioning: VersioningOptions | undefined,
): NestVersions {
  if (!versioning) return [];
  const { handler } = declared;
  // If a handler has this module's `version` condition, another value replaces Nest's `defaultVersion`.
  const replacement = metadataWithoutDefaultVersion([declared], versioning)[0]?.[2];
  const given =
    replacement ??
    readMetadata(NEST_KEYS.version, functionOf(handler)) ??
    readMetadata(NEST_KEYS.version, handler.controller) ??
    versioning.defaultVersion;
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
