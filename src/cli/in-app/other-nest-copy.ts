import { Reflector } from '@nestjs/core';

/**
 * The metadata key of `@Global()`. Nest reads it for each module that it scans, starting with
 * Nest's own core module.
 */
const IS_GLOBAL_KEY = '__module:global__';
/** Tokens that identify Nest's core module. They are strings, so a bundler does not rename them. */
const CORE_TOKENS = ['REQUEST', 'INQUIRER'];

/**
 * Calls `listener` when a copy of Nest that the CLI has not patched begins to scan an app, which is
 * before it creates any provider. That copy may be in a bundle, in a chunk or in another
 * node_modules.
 *
 * All copies call the global `Reflect.getMetadata`, so that call is watched. The whole `Reflect` is
 * replaced with a proxy, because a bundled reflect-metadata would overwrite a patched method.
 */
export function onOtherNestCopy(listener: () => void): void {
  const realReflect = Reflect;
  const proxiesByOriginal = new WeakMap<Function, Function>();
  const watch = (original: typeof Reflect.getMetadata): Function =>
    new Proxy(original, {
      apply(_original, self, args: [unknown, object]): unknown {
        const [key, target] = args;
        if (key === IS_GLOBAL_KEY && isOtherCoreModule(original('providers', target))) listener();
        return realReflect.apply(original, self, args);
      },
    });
  globalThis.Reflect = new Proxy(realReflect, {
    get(target, key): unknown {
      if (key !== 'getMetadata') return realReflect.get(target, key);
      const original = target.getMetadata;
      if (!proxiesByOriginal.has(original)) proxiesByOriginal.set(original, watch(original));
      return proxiesByOriginal.get(original);
    },
  });
}

function isOtherCoreModule(providers: unknown): boolean {
  if (!Array.isArray(providers) || providers.includes(Reflector)) return false;
  const tokens = providers.map((provider?: { provide?: unknown }) => provider?.provide);
  return CORE_TOKENS.every((token) => tokens.includes(token));
}
