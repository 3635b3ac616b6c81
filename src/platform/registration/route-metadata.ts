import { RequestMethod } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { groupBy, unique } from '../../common/collections.js';
import { KEYS, NEST_KEYS, read } from '../../decorators/metadata.js';
import { otherInterceptors, requiresModule } from '../../decorators/module-required.js';
import { functionOf, type HandlerPlan } from '../../explorer/handler-plan.js';
import type { HandlerReference } from '../../mapping/mapping.js';
import type { PathDialect } from '../../path/dialect.js';
import type { PathRules } from '../../path/path-rules.js';
import { MetadataOverlay } from './metadata-overlay.js';
import { nativePaths } from './native-paths.js';

/** The paths under which Nest is to know a handler. */
export type NestPaths = ReadonlyMap<HandlerReference, readonly string[]>;

export function nestPathsOf(
  plans: readonly HandlerPlan[],
  rules: PathRules,
  dialect: PathDialect,
): NestPaths {
  const pathsOf = (plan: HandlerPlan): readonly string[] => {
    if (plan.kind !== 'mapped') return plan.paths;
    const paths: string[] = [];
    for (const { path } of plan.infos) {
      for (const { pattern } of rules.formsOfAll(path.effective)) {
        paths.push(...nativePaths(pattern, dialect));
      }
    }
    if (paths.length === 1) return paths;
    // Nest registers "/a/" as "/a", and binds its middleware to both.
    return unique(paths).filter((path) => !paths.includes(`${path}/`));
  };
  return new Map(plans.map((plan) => [plan.handler, pathsOf(plan)]));
}

/** Several methods register as `ALL`. */
function registeredMethodOf({ infos }: HandlerPlan): RequestMethod {
  const [first] = infos;
  const only = first?.methods[0];
  const isOnly = infos.every(({ methods }) => methods.length === 1 && methods[0] === only);
  return (isOnly ? RequestMethod[only as 'GET'] : undefined) ?? RequestMethod.ALL;
}

/**
 * Tells Nest, and Swagger, each handler's whole path. Patterns do not combine by concatenation,
 * so the class's path moves into the methods. Controllers that need none of this are left alone.
 */
export function pathOverlay(plans: readonly HandlerPlan[], paths: NestPaths): MetadataOverlay {
  const byController = groupBy(plans, ({ handler }) => handler.controller);
  // Read now: under the overlay, a subclass would inherit its base's replacement.
  const classPaths = new Map([...byController.keys()].map((it) => [it, read(NEST_KEYS.path, it)]));
  return new MetadataOverlay((set) => {
    for (const [controller, own] of byController) {
      const isRewritten = own.some((plan) => plan.kind === 'mapped' || plan.hasOtherPaths);
      set(controller, NEST_KEYS.path, isRewritten ? '/' : classPaths.get(controller));
      for (const plan of isRewritten ? own : []) {
        const target = functionOf(plan.handler);
        const list = paths.get(plan.handler)!;
        set(target, NEST_KEYS.path, list.length === 1 ? list[0] : list);
        if (plan.kind === 'mapped') set(target, NEST_KEYS.method, registeredMethodOf(plan));
      }
    }
  });
}

/**
 * For the moment in which Nest builds its routes. Nest copies a method's metadata onto the function
 * that it registers, so a stamp identifies it. The check that the module is there comes off.
 */
export function registrationOverlay(
  plans: readonly HandlerPlan[],
  modules: ModulesContainer,
  base: MetadataOverlay,
): MetadataOverlay {
  return new MetadataOverlay((set) => {
    const wrappers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()]);
    const wrappersOf = groupBy(wrappers, ({ metatype }) => metatype);
    const unguard = (target: object): void => {
      if (requiresModule(target)) set(target, NEST_KEYS.interceptors, otherInterceptors(target));
    };
    for (const [controller, own] of groupBy(plans, ({ handler }) => handler.controller)) {
      unguard(controller);
      for (const { handler } of own) {
        const target = functionOf(handler);
        unguard(target);
        set(target, KEYS.stamp, handler);
        // Nest registers the instance's method, which a constructor or a test may have replaced.
        for (const { instance } of wrappersOf.get(controller) ?? []) {
          const method = (instance as Record<string, unknown> | null)?.[handler.method];
          if (typeof method === 'function' && method !== target) set(method, KEYS.stamp, handler);
        }
      }
    }
  }, base);
}
