import { Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { MODULE_MARKER } from './app-modules.js';

type Imports = NonNullable<ModuleMetadata['imports']>;

/** A module in any form: a class, a dynamic module, or the bare metadata that Nest 12 accepts as a root. */
interface Definition {
  readonly type: Type | undefined;
  readonly imports: Imports;
}

/**
 * Adds `RequestMappingModule.forRoot()` to the imports of the root module, as a user would.
 *
 * @returns the root module to create, or `undefined` if some module imports it already.
 */
export async function addModuleIfMissing(root: unknown): Promise<unknown> {
  if (await importsModule(root, new Set())) return undefined;
  const { RequestMappingModule } = await import('../../index.js');
  const { type, imports } = await readDefinition(root);
  const added = RequestMappingModule.forRoot();
  if (!type) return { ...((await root) as object), imports: [...imports, added] };
  // Changing the class is safe, because this process ends with the inspection.
  Module({ imports: [...declared<Imports>('imports', type), added] })(type);
  return root;
}

async function importsModule(module: unknown, visited: Set<unknown>): Promise<boolean> {
  if (visited.has(module)) return false;
  visited.add(module);
  const { type, imports } = await readDefinition(module);
  const providers = declared<{ provide?: unknown }[]>('providers', type);
  if (providers.some((provider) => provider?.provide === MODULE_MARKER)) return true;
  for (const imported of imports) if (await importsModule(imported, visited)) return true;
  return false;
}

/** An invalid entry, such as `undefined` from a circular import, is left for Nest to report. */
async function readDefinition(module: unknown): Promise<Definition> {
  const value = (await module) as
    Type | { forwardRef?: () => unknown; module?: Type; imports?: Imports } | undefined;
  if (typeof value === 'function') return { type: value, imports: declared('imports', value) };
  if (value?.forwardRef) return readDefinition(value.forwardRef());
  const type = value?.module;
  return { type, imports: [...declared<Imports>('imports', type), ...(value?.imports ?? [])] };
}

/** A list that `@Module()` has stored on a class. */
function declared<T extends unknown[]>(key: 'imports' | 'providers', type: Type | undefined): T {
  return ((typeof type === 'function' && Reflect.getMetadata(key, type)) || []) as T;
}
