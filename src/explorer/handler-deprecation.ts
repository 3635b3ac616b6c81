import type { DeprecatedOptions } from '../decorators/deprecated.js';
import type { HandlerReference } from '../mapping/mapping.js';
import { KEYS, readMetadata } from '../nest/metadata.js';
import { type DeprecationNotice, toNotice } from '../versions/deprecations.js';
import { functionOf } from './handler-method.js';

/** The arguments of `@Deprecated()` on a handler's class and on its method, in that order. */
export function deprecationsDeclaredFor(handler: HandlerReference): DeprecatedOptions[] {
  return [handler.controller, functionOf(handler)].flatMap(
    (target) => readMetadata<DeprecatedOptions>(KEYS.deprecation, target) ?? [],
  );
}

/** For each field, the last value that is given wins. */
export function mergeDeprecations(declared: readonly DeprecatedOptions[]): DeprecatedOptions {
  const given = declared.flatMap(Object.entries).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given) as DeprecatedOptions;
}

export function deprecationOfHandler(handler: HandlerReference): DeprecationNotice | undefined {
  const declared = deprecationsDeclaredFor(handler);
  return declared.length > 0 ? toNotice(mergeDeprecations(declared)) : undefined;
}
