import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import * as common from '@nestjs/common';

const SUPPORTED = 'Nest 11 and 12';

/** For messages only. It looks from the app, since ESM and CommonJS name this file differently. */
function nestVersion(): string {
  for (const from of [process.argv[1] ?? '.', 'package.json']) {
    try {
      // Some releases do not export their package.json.
      const entry = createRequire(resolve(from)).resolve('@nestjs/core');
      const manifest = readFileSync(resolve(entry, '../package.json'), 'utf8');
      return (JSON.parse(manifest) as { version: string }).version;
    } catch {
      continue;
    }
  }
  return 'of an unknown version';
}

export function unsupportedNest(problem: string): Error {
  return new Error(
    `RequestMappingModule cannot work with this Nest (${nestVersion()}): ${problem}. The module supports ${SUPPORTED}. Update nestjs-request-mapping, or use a release of Nest that its documentation lists as tested.`,
  );
}

export function requireSupportedNest(): void {
  // That class came with Nest 11.0.
  if (!('IntrinsicException' in common))
    throw unsupportedNest('this release is older than Nest 11');
}
