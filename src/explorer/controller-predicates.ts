import type { Type } from '@nestjs/common';
import type { ControllerPredicate } from './options.js';

/**
 * Predicates that select controllers, for the options `pathPrefixes` and `leaveToNest`.
 *
 * @example
 * ```ts
 * RequestMappingModule.forRoot({
 *   pathPrefixes: [{ prefix: '/admin', when: Controllers.inModule(AdminModule) }],
 *   leaveToNest: Controllers.of(HealthController),
 * });
 * ```
 */
export const Controllers = {
  /** Selects these classes, but not their subclasses. */
  of(...controllers: Type[]): ControllerPredicate {
    return (controller) => controllers.includes(controller);
  },

  /** Selects this class and its subclasses. */
  extending(base: abstract new (...args: any[]) => unknown): ControllerPredicate {
    return (controller) => controller === base || controller.prototype instanceof base;
  },

  /**
   * Selects classes that have or inherit this metadata key. A decorator from
   * `Reflector.createDecorator()` also works as the key.
   */
  withMetadata(key: string | symbol | { KEY: string }): ControllerPredicate {
    const name = typeof key === 'string' || typeof key === 'symbol' ? key : key.KEY;
    return (controller) => Reflect.hasMetadata(name, controller);
  },

  /** Selects the controllers that these modules declare. */
  inModule(...modules: Type[]): ControllerPredicate {
    return (_controller, module) => modules.includes(module);
  },
};
