import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { getOrCreate } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import type { VersionScheme } from '../conditions/api-version.js';
import { VersionCondition } from '../conditions/version-condition.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { NEST_KEYS } from '../nest/metadata.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { PathRules } from '../path/path-rules.js';
import { ControllerReader } from './controller-reader.js';
import { functionOf, type HandlerMethod } from './handler-method.js';
import type { RequestMappingOptions } from './options.js';
import { RequestMappingHandlerMapping } from './request-mapping-handler-mapping.js';
import { rewriteMappings } from './rewrite-mappings.js';

/** The app's modules and settings that are needed to read its controllers. */
export interface ExplorerContext {
  readonly modules: ModulesContainer;
  readonly handlerMapping: RequestMappingHandlerMapping;
  readonly options: RequestMappingOptions;
  readonly rules: PathRules;
  readonly dialect: PathDialect;
  readonly problems: StartUpProblems;
  /** The app's version parser: `apiVersion.parse`, or the default parser. */
  readonly scheme: VersionScheme;
}

/** Finds every route handler of the app, and reads its mappings. */
export function exploreControllers(context: ExplorerContext): HandlerMethod[] {
  const { modules, options, rules, dialect, problems, scheme } = context;
  const emptyInfo = RequestMappingInfo.EMPTY.with({
    version: VersionCondition.NONE.withScheme(scheme),
  });
  return [...findControllers(modules)].flatMap(([controller, declaringModules]) => {
    const reader = new ControllerReader(
      controller,
      declaringModules,
      options,
      rules,
      dialect,
      emptyInfo,
    );
    return methodsOf(controller).flatMap((handler): HandlerMethod[] => {
      const isDecorated = Reflect.hasMetadata(NEST_KEYS.path, functionOf(handler));
      const found = problems.attempt(handlerNameOf(handler), () =>
        applyMappingHooks(handler, isDecorated ? reader.read(handler) : undefined, context),
      );
      // A handler with a start-up error is kept without mappings, so that the other checks can go
      // on.
      return found ?? [{ kind: 'mapped', handler, infos: [], unprefixedPaths: [] }];
    });
  });
}

/**
 * Lets the app change a method's mappings: first with `getMappingForMethod`, then with
 * `transformMapping`. Returns an empty list for a method that is not a route handler.
 */
function applyMappingHooks(
  handler: HandlerReference,
  declared: HandlerMethod | undefined,
  context: ExplorerContext,
): HandlerMethod[] {
  const { handlerMapping, options } = context;
  let method = declared;
  if (
    handlerMapping.getMappingForMethod !==
    RequestMappingHandlerMapping.prototype.getMappingForMethod
  ) {
    method = rewriteMappings(
      handler,
      method,
      'getMappingForMethod',
      context,
      (info) => handlerMapping.getMappingForMethod(handler, info) ?? [],
    );
  }
  const { transformMapping } = options;
  if (transformMapping && method && method.kind !== 'left-to-nest') {
    method = rewriteMappings(handler, method, 'transformMapping', context, (info) =>
      transformMapping(info!, handler),
    );
  }
  return method ? [method] : [];
}

/** Each controller, with the modules that declare it. */
export function findControllers(modules: ModulesContainer): Map<Type, Type[]> {
  const controllers = new Map<Type, Type[]>();
  for (const module of modules.values()) {
    for (const { metatype } of module.controllers.values()) {
      if (metatype) getOrCreate(controllers, metatype as Type, () => []).push(module.metatype);
    }
  }
  return controllers;
}

/** All methods of a controller, including inherited methods. */
export function methodsOf(controller: Type): HandlerReference[] {
  return new MetadataScanner()
    .getAllMethodNames(controller.prototype as object)
    .map((method) => ({ controller, method }));
}
