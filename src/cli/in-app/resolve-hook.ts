// Hooks for Node's ESM loader, which make this package import the app's own copy of Nest.
// app-packages.ts registers them.
import type { InitializeHook, ResolveHook } from 'node:module';

export interface Redirects {
  /** Only imports in files below this URL are redirected. */
  readonly packageUrl: string;
  /** For a package name, the URL of the file from which to resolve it. */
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
