import type { Type } from '@nestjs/common';
import { groupBy } from '../common/collections.js';
import { findContradiction } from '../conditions/name-value-expression.js';
import type { DeclaredConditions } from '../decorators/condition-decorators.js';
import {
  type ExplorerContext,
  findControllers,
  methodsOf,
} from '../explorer/explore-controllers.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import { KEYS, readMetadata } from '../nest/metadata.js';
import { warnOfImpossibleBodyConditions } from './impossible-body-conditions.js';
import { warnOfMisreadVersions } from './misread-versions.js';
import { warnOfNestPathSyntax } from './nest-path-syntax.js';

/**
 * Warns of declarations that are valid but are probably mistakes, such as a handler that can get no
 * requests.
 */
export function warnOfLikelyMistakes(
  methods: readonly HandlerMethod[],
  context: ExplorerContext,
): void {
  const controllers = [...findControllers(context.modules).keys()];
  const byController = groupBy(methods, ({ handler }) => handler.controller);
  for (const controller of controllers) {
    warnOfUndecoratedOverrides(controller, byController.get(controller) ?? [], context);
  }
  warnOfMappingsOnProviders(controllers, context);
  warnOfOverriddenGetHandler(context);
  warnOfMisreadVersions(methods, context);
  for (const method of methods) {
    warnOfContradictions(method, context);
    warnOfMatrixVariables(method, context);
    warnOfAsyncPredicates(method, context);
    warnOfNestPathSyntax(method, byController.get(method.handler.controller)!, context.problems);
    warnOfImpossibleBodyConditions(method, context);
  }
}

function hasMappingDecorator(method: unknown): boolean {
  return typeof method === 'function' && Reflect.hasMetadata(KEYS.mapping, method);
}

function warnOfUndecoratedOverrides(
  controller: Type,
  routedMethods: readonly HandlerMethod[],
  { problems }: ExplorerContext,
): void {
  const baseClasses: Type[] = [];
  for (let type = controller; (type = Object.getPrototypeOf(type) as Type).prototype;)
    baseClasses.push(type);
  if (baseClasses.length === 0) return;
  for (const handler of methodsOf(controller)) {
    if (routedMethods.some((each) => each.handler.method === handler.method)) continue;
    const inBase = (base: Type): HandlerReference => ({ ...handler, controller: base });
    const base = baseClasses.findLast((each) => hasMappingDecorator(functionOf(inBase(each))));
    if (!base) continue;
    problems.addWarning(
      handlerNameOf(handler),
      `this method overrides ${handlerNameOf(inBase(base))} but has no mapping decorator, so it gets no requests. Repeat the decorators on the override, or remove the override.`,
    );
  }
}

function warnOfMappingsOnProviders(
  controllers: readonly Type[],
  { modules, problems }: ExplorerContext,
): void {
  for (const { providers } of modules.values()) {
    for (const { metatype, inject } of providers.values()) {
      if (inject || !metatype?.prototype) continue;
      const type = metatype as Type;
      const mapped = methodsOf(type).filter((handler) => hasMappingDecorator(functionOf(handler)));
      const isServed = (each: Type): boolean => each === type || each.prototype instanceof type;
      if (mapped.length === 0 || controllers.some(isServed)) continue;
      for (const handler of mapped) {
        problems.addWarning(
          handlerNameOf(handler),
          `this method has a mapping decorator, but ${type.name} is a provider and not a controller, so the method gets no requests. Mark the class with @Controller(), and list it in the module's controllers.`,
        );
      }
    }
  }
}

function warnOfContradictions(
  { handler, infos }: HandlerMethod,
  { problems }: ExplorerContext,
): void {
  for (const info of infos) {
    for (const attribute of ['params', 'headers'] as const) {
      const texts = findContradiction(info[attribute].expressions, attribute === 'headers');
      if (!texts) continue;
      problems.addWarning(
        handlerNameOf(handler),
        `${attribute} "${texts.join('" and "')}" can never both match, so this handler gets no requests. Remove one of them. To accept any of several values, write { name: ['a', 'b'] }.`,
      );
    }
  }
}

function warnOfMatrixVariables(
  { handler, kind }: HandlerMethod,
  { rules, problems }: ExplorerContext,
): void {
  const name = readMetadata<string>(
    `${KEYS.matrixVariables}:${handler.method}`,
    handler.controller,
  );
  if (name === undefined || (rules.matrixVariables && kind === 'mapped')) return;
  const fix = rules.matrixVariables
    ? 'a standard route such as @Get() has no matrix variables. Use a mapping decorator such as @GetMapping().'
    : 'matrix variables are off. Set the module option pathMatching: { matrixVariables: true }.';
  problems.addWarning(
    handlerNameOf(handler),
    `this handler has @MatrixVariable("${name}"), but ${fix}`,
  );
}

function warnOfAsyncPredicates({ handler }: HandlerMethod, { problems }: ExplorerContext): void {
  const isAsync = (value: unknown): boolean =>
    Object.prototype.toString.call(value) === '[object AsyncFunction]';
  for (const target of [handler.controller, functionOf(handler)]) {
    const { bodies, predicates } = readMetadata<DeclaredConditions>(KEYS.conditions, target) ?? {};
    const decorator = bodies?.some(({ test }) => isAsync(test))
      ? '@MatchBody'
      : predicates?.some(({ predicate }) => isAsync(predicate)) && '@MatchWhen';
    if (!decorator) continue;
    problems.addWarning(
      handlerNameOf(handler),
      `${decorator} has an async function, so each request that it tests gets a 500. Conditions are synchronous: remove "async", and do async work in a middleware or a guard.`,
    );
  }
}

function warnOfOverriddenGetHandler({ handlerMapping, problems }: ExplorerContext): void {
  // Find the class that defines getHandler. If that class also defines registerMappings, it is this
  // package's base class, so nothing is overridden. Comparing the functions would fail if the app
  // loads both the ESM and the CommonJS build of this package.
  let owner: object = handlerMapping;
  while (!Object.hasOwn(owner, 'getHandler')) owner = Object.getPrototypeOf(owner) as object;
  if (Object.hasOwn(owner, 'registerMappings')) return;
  problems.addWarning(
    `${handlerMapping.constructor.name}.getHandler`,
    'overriding this method has no effect on requests, because routing never calls getHandler(). To change what is mapped, override getMappingForMethod. To decide for each request, use @MatchWhen or a @ConditionProvider.',
  );
}
