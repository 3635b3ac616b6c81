import type { Type } from '@nestjs/common';
import type { ControllerPredicate } from './options.js';

/** Predicates for the `when` of a path prefix, and for `leaveToNest`. */
export const Controllers = {
  /** Exactly these classes. */
  of(...controllers: Type[]): ControllerPredicate {
    return (controller) => controllers.includes(controller);
  },

  /** This class and its subclasses. */
  extending(base: abstract new (...args: any[]) => unknown): ControllerPredicate {
    return (controller) => controller === base || controller.prototype instanceof base;
  },

  /** Classes with this metadata, own or inherited. A `Reflector.createDecorator()` will do too. */
  withMetadata(key: string | symbol | { KEY: string }): ControllerPredicate {
    const name = typeof key === 'string' || typeof key === 'symbol' ? key : key.KEY;
    return (controller) => Reflect.hasMetadata(name, controller);
  },

  /** The controllers that these modules declare. */
  inModule(...modules: Type[]): ControllerPredicate {
    return (_controller, module) => modules.includes(module);
  },
};
