import { Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { MODULE_MARKER } from './app-modules.js';

type Imports = NonNullable<ModuleMetadata['imports']>;

/**
 * A module in any form: a class, a dynamic module, or the bare metadata that Nest 12 accepts as a
 * root.
 */
interface ModuleDefinition {
  readonly type: Type | undefined;
  readonly imports: Imports;
}

/**
 * The `RequestMappingModule.forRoot()` imports that the CLI has added. They stay in the root
 * module's metadata, so a second app with the same root module must not count them as its own
 * imports.
 */
const importsAddedByCli = new Set<unknown>();

/** Whether the app's own code imports RequestMappingModule, in the root module or below it. */
export async function importsRequestMappingModule(root: unknown): Promise<boolean> {
  const found = await findRequestMappingImport(root, new Set());
  return found !== undefined && !importsAddedByCli.has(found);
}

/**
 * Adds `RequestMappingModule.forRoot()` to the imports of the root module, as a user would.
 *
 * @returns the root module to create.
 */
export async function addRequestMappingModule(root: unknown): Promise<unknown> {
  if (await findRequestMappingImport(root, new Set())) return root;
  const { RequestMappingModule } = await import('../../index.js');
  const { type, imports } = await readDefinition(root);
  const added = RequestMappingModule.forRoot();
  importsAddedByCli.add(added);
  if (!type) return { ...((await root) as object), imports: [...imports, added] };
  // Changing the class is safe, because this process ends with the inspection.
  Module({ imports: [...readModuleList<Imports>('imports', type), added] })(type);
  return root;
}

/**
 * Searches a module and its imports for RequestMappingModule, and returns that entry of `imports`.
 */
async function findRequestMappingImport(
  module: unknown,
  visited: Set<unknown>,
): Promise<object | undefined> {
  if (visited.has(module)) return undefined;
  visited.add(module);
  const { type, imports } = await readDefinition(module);
  const providers = readModuleList<{ provide?: unknown }[]>('providers', type);
  if (providers.some((provider) => provider?.provide === MODULE_MARKER)) return module as object;
  for (const imported of imports) {
    const found = await findRequestMappingImport(imported, visited);
    if (found) return found;
  }
  return undefined;
}

/**
 * Reads the class and the imports of a module. An invalid entry, such as `undefined` from a
 * circular import, gives no imports, and Nest reports it later.
 */
async function readDefinition(module: unknown): Promise<ModuleDefinition> {
  const value = (await module) as
    Type | { forwardRef?: () => unknown; module?: Type; imports?: Imports } | undefined;
  if (typeof value === 'function')
    return { type: value, imports: readModuleList('imports', value) };
  if (value?.forwardRef) return readDefinition(value.forwardRef());
  const type = value?.module;
  return {
    type,
    imports: [...readModuleList<Imports>('imports', type), ...(value?.imports ?? [])],
  };
}

/** A list that `@Module()` has stored on a class. */
function readModuleList<T extends unknown[]>(
  key: 'imports' | 'providers',
  type: Type | undefined,
): T {
  return ((typeof type === 'function' && Reflect.getMetadata(key, type)) || []) as T;
}
