import * as nodeModule from 'node:module';
import { pathToFileURL } from 'node:url';
import { CliError } from '../protocol.js';
import type { Redirects } from './import-redirects.js';

/** The peer dependencies that this package shares with @nestjs/core. */
const PEERS_OF_CORE = ['@nestjs/common', 'reflect-metadata', 'rxjs'];

/**
 * The file that `name` resolves to when `importer` requires it, or `undefined` if it is not
 * installed.
 */
export function resolveFrom(importer: string, name: string): string | undefined {
  try {
    return nodeModule.createRequire(importer).resolve(name);
  } catch {
    return undefined;
  }
}

/**
 * Makes this package import the app's copies of its peer dependencies. Under `npx` or a global
 * install, other copies are installed next to this package, or none. A second copy of Nest would
 * have other injection tokens, and a second reflect-metadata could lose the app's metadata.
 */
export function useAppPackages(entry: string): void {
  const core = resolveFrom(entry, '@nestjs/core');
  if (!core) {
    throw new CliError(
      `@nestjs/core is not installed for ${entry}. Install the app's dependencies, and do not bundle Nest into the file.`,
    );
  }
  const importers = [
    ['@nestjs/core', entry],
    ['@nestjs/swagger', entry],
    ...PEERS_OF_CORE.map((name) => [name, core] as const),
  ] as const;
  const packagesToRedirect = importers.filter(
    ([name, importer]) => resolveFrom(importer, name) !== resolveFrom(import.meta.url, name),
  );
  // Register the import redirects only if they are needed. Node runs loader hooks in a separate
  // thread, which slows every import down.
  if (packagesToRedirect.length === 0) return;
  const data: Redirects = {
    packageUrl: new URL('../..', import.meta.url).href,
    importers: new Map(packagesToRedirect.map(([name, file]) => [name, pathToFileURL(file).href])),
  };
  if (!nodeModule.register)
    throw new CliError(
      `On Node ${process.versions.node}, the CLI cannot load the app's copy of Nest. Use Node 20.6 or later, or install nestjs-request-mapping in the app.`,
    );
  nodeModule.register(new URL('import-redirects.js', import.meta.url), { data });
}
