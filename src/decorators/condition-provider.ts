import { Injectable, type Type } from '@nestjs/common';
import type { RequestCondition } from '../conditions/request-condition.js';
import { KEYS } from '../nest/metadata.js';

/** What a class marked with `@ConditionProvider()` may implement. Both are asked at start-up. */
export interface ConditionProvider<T extends RequestCondition<T> = RequestCondition<any>> {
  getTypeCondition?(controller: Type): T | undefined;
  getMethodCondition?(handler: Function, controller: Type): T | undefined;
}

/** The options of `@ConditionProvider`. */
export interface ConditionProviderOptions {
  /** The conditions of a lower order are compared first. The default is 0. */
  order?: number;
}

/** Marks an injectable that gives controllers and handlers custom conditions. */
export function ConditionProvider(options: ConditionProviderOptions = {}): ClassDecorator {
  return (target) => {
    Reflect.defineMetadata(KEYS.conditionProvider, options, target);
    if (!Reflect.hasOwnMetadata('__injectable__', target)) Injectable()(target);
  };
}
