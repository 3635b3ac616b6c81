import type { DeprecatedOptions } from '../decorators/deprecated.js';
import type { HandlerReference } from '../mapping/mapping.js';
import { KEYS, NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { type DeprecationNotice, toNotice } from '../versions/deprecations.js';
import { functionOf } from './handler-method.js';

/** The arguments of `@Deprecated()` on a handler's class and on its method, in that order. */
export function deprecationsDeclaredFor(handler: HandlerReference): DeprecatedOptions[] {
  const targets = extendsDeprecatedController(handler.controller) ? [] : [handler.controller];
  return [...targets, functionOf(handler)].flatMap(
    (target) => readMetadata<DeprecatedOptions>(KEYS.deprecation, target) ?? [],
  );
}

/**
 * Whether a controller extends a deprecated controller, as `UsersV2` may extend `UsersV1`. Such a
 * subclass does not inherit `@Deprecated()`. The decorator is inherited only from a base class that
 * has no `@Controller()`.
 */
function extendsDeprecatedController(controller: object): boolean {
  const isController = (type: object): boolean =>
    Reflect.hasOwnMetadata(NEST_KEYS.controller, type);
  let hasPassedController = false;
  for (
    let type: object | null = controller;
    type;
    type = Object.getPrototypeOf(type) as object | null
  ) {
    if (Reflect.hasOwnMetadata(KEYS.deprecation, type))
      return hasPassedController && isController(type);
    hasPassedController ||= isController(type);
  }
  return false;
}

/** Merges several `@Deprecated()` arguments. For each field, the last given value wins. */
export function mergeDeprecations(declared: readonly DeprecatedOptions[]): DeprecatedOptions {
  const given = declared.flatMap(Object.entries).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given) as DeprecatedOptions;
}

export function deprecationOfHandler(handler: HandlerReference): DeprecationNotice | undefined {
  const declared = deprecationsDeclaredFor(handler);
  return declared.length > 0 ? toNotice(mergeDeprecations(declared)) : undefined;
}
