import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import * as common from '@nestjs/common';

const SUPPORTED_RELEASES = 'Nest 11 and 12';

/**
 * The installed Nest version, for error messages. Nest is resolved from the app's files, because
 * ESM and CommonJS have no common way to get this file's own path.
 */
function installedNestVersion(): string {
  for (const from of [process.argv[1] ?? '.', 'package.json']) {
    try {
      // Find package.json from the entry file, because some Nest releases do not export it.
      const entry = createRequire(resolve(from)).resolve('@nestjs/core');
      const manifest = readFileSync(resolve(entry, '../package.json'), 'utf8');
      return (JSON.parse(manifest) as { version: string }).version;
    } catch {
      continue;
    }
  }
  return 'unknown version';
}

export function unsupportedNest(problem: string): Error {
  return new Error(
    `RequestMappingModule cannot work with this Nest (${installedNestVersion()}): ${problem}. The module supports ${SUPPORTED_RELEASES}. Update nestjs-request-mapping, or use a release of Nest that its documentation lists as tested.`,
  );
}

export function requireSupportedNest(): void {
  // IntrinsicException was added in Nest 11.0.
  if (!('IntrinsicException' in common))
    throw unsupportedNest('this release is older than Nest 11');
}
