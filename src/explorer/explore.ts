import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { getOrCreate, groupBy } from '../common/collections.js';
import { copyMetadata, NEST_KEYS } from '../decorators/metadata.js';
import { type HandlerReference, labelOf } from '../mapping/mapping.js';
import type { PathDialect } from '../path/dialect.js';
import type { PathRules } from '../path/path-rules.js';
import { ControllerPlanner } from './controller-planner.js';
import type { Faults } from './faults.js';
import { functionOf, type HandlerPlan } from './handler-plan.js';
import type { RequestMappingOptions } from './options.js';
import { transformPlan } from './transform.js';

/** Makes a plan for every route handler of the app, from the classes alone. */
export function explore(
  modules: ModulesContainer,
  options: RequestMappingOptions,
  rules: PathRules,
  dialect: PathDialect,
  faults: Faults,
): HandlerPlan[] {
  const { transformMapping } = options;
  const controllers = findControllers(modules);
  const handlers = [...controllers.keys()].map(findHandlers);
  giveOwnFunctions(handlers.flat());

  return [...controllers].flatMap(([controller, hosts], index) => {
    const planner = new ControllerPlanner(controller, hosts, options, rules);
    return handlers[index]!.map(
      (handler): HandlerPlan =>
        faults.attempt(labelOf(handler), () => {
          const plan = planner.plan(handler);
          return transformMapping ? transformPlan(plan, transformMapping, rules, dialect) : plan;
        }) ?? { kind: 'mapped', handler, infos: [] },
    );
  });
}

/** Each controller, with the modules that declare it. */
function findControllers(modules: ModulesContainer): Map<Type, Type[]> {
  const controllers = new Map<Type, Type[]>();
  for (const module of modules.values()) {
    for (const { metatype } of module.controllers.values()) {
      if (metatype) getOrCreate(controllers, metatype as Type, () => []).push(module.metatype);
    }
  }
  return controllers;
}

function findHandlers(controller: Type): HandlerReference[] {
  return new MetadataScanner()
    .getAllMethodNames(controller.prototype as object)
    .map((method) => ({ controller, method }))
    .filter((handler) => Reflect.hasMetadata(NEST_KEYS.path, functionOf(handler)));
}

/**
 * Nest keeps a route's metadata on its function, so controllers that share one, by inheritance,
 * could neither have different paths nor be told apart. All but its owner get a delegate.
 */
function giveOwnFunctions(handlers: readonly HandlerReference[]): void {
  for (const [shared, users] of groupBy(handlers, functionOf)) {
    if (users.length === 1) continue;
    const owner = users.find(({ controller, method }) =>
      Object.hasOwn(controller.prototype as object, method),
    );
    for (const handler of users) if (handler !== owner) defineDelegate(handler, shared);
  }
}

function defineDelegate({ controller, method }: HandlerReference, shared: Function): void {
  const value = function (this: unknown, ...args: unknown[]): unknown {
    return Reflect.apply(shared, this, args);
  };
  Object.defineProperties(value, {
    name: { value: shared.name },
    length: { value: shared.length },
  });
  copyMetadata(shared, value);
  Object.defineProperty(controller.prototype, method, {
    value,
    writable: true,
    configurable: true,
  });
}
