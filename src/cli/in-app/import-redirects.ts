// Redirects this package's imports of Nest to the app's own copy of Nest. app-packages.ts registers
// this file as a hook of Node's ESM loader.
import type { InitializeHook, ResolveHook } from 'node:module';

export interface Redirects {
  /** Only imports in files below this URL are redirected. */
  readonly packageUrl: string;
  /**
   * Maps a package name, such as `@nestjs/core`, to the URL of a file of the app. The package is
   * resolved as if that file imported it.
   */
  readonly importers: ReadonlyMap<string, string>;
}

let redirects: Redirects;

export const initialize: InitializeHook<Redirects> = (data) => {
  redirects = data;
};

export const resolve: ResolveHook = (specifier, context, nextResolve) => {
  const isOwnImport = context.parentURL?.startsWith(redirects.packageUrl);
  const importer = isOwnImport ? redirects.importers.get(specifier) : undefined;
  return nextResolve(specifier, importer ? { ...context, parentURL: importer } : context);
};
