import { Injectable, type Type } from '@nestjs/common';
import type { RequestCondition } from '../conditions/request-condition.js';
import { KEYS } from '../nest/metadata.js';

/**
 * The methods of a `@ConditionProvider()` class. It needs at least one. Both are called at
 * start-up.
 */
export interface ConditionProvider<T extends RequestCondition<T> = RequestCondition<any>> {
  /** Returns the condition for all handlers of a controller, or `undefined` for no condition. */
  getTypeCondition?(controller: Type): T | undefined;
  /**
   * Returns the condition for one handler, or `undefined` for no condition. If the controller has a
   * condition too, the two are joined with `combine()`.
   */
  getMethodCondition?(handler: Function, controller: Type): T | undefined;
}

/** The options of `@ConditionProvider`. */
export interface ConditionProviderOptions {
  /**
   * When handlers are ranked, the conditions of a provider with a lower order are compared first.
   * The default is 0.
   */
  order?: number;
}

/**
 * Marks a class that gives custom conditions to controllers and handlers. List the class in the
 * `providers` of a module. It can inject other providers.
 *
 * @example
 * ```ts
 * const ForPlan = Reflector.createDecorator<string>();
 *
 * @ConditionProvider()
 * export class PlanConditionProvider {
 *   constructor(private readonly reflector: Reflector) {}
 *
 *   getMethodCondition(handler: Function) {
 *     const plan = this.reflector.get(ForPlan, handler);
 *     // PlanCondition is your own implementation of RequestCondition.
 *     return plan ? new PlanCondition(plan) : undefined;
 *   }
 * }
 * ```
 */
export function ConditionProvider(options: ConditionProviderOptions = {}): ClassDecorator {
  return (target) => {
    Reflect.defineMetadata(KEYS.conditionProvider, options, target);
    if (!Reflect.hasOwnMetadata('__injectable__', target)) Injectable()(target);
  };
}
