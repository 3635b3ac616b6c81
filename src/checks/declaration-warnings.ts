import type { Type } from '@nestjs/common';
import { groupBy } from '../common/collections.js';
import { findContradiction } from '../conditions/name-value-expression.js';
import { type HandlerReference, handlerNameOf } from '../mapping/mapping.js';
import { KEYS, readMetadata } from '../nest/metadata.js';
import {
  type ExplorerContext,
  findControllers,
  methodsOf,
} from '../explorer/explore-controllers.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';

/** Warns of declarations that are legal, and can only end in a 404 or a missing value. */
export function warnOfLikelyMistakes(
  methods: readonly HandlerMethod[],
  context: ExplorerContext,
): void {
  const controllers = [...findControllers(context.modules).keys()];
  const byController = groupBy(methods, ({ handler }) => handler.controller);
  for (const controller of controllers) {
    warnOfOverrides(controller, byController.get(controller) ?? [], context);
  }
  warnOfProviders(controllers, context);
  for (const method of methods) {
    warnOfContradictions(method, context);
    warnOfMatrixVariables(method, context);
  }
}

function isMapped(method: unknown): boolean {
  return typeof method === 'function' && Reflect.hasMetadata(KEYS.mapping, method);
}

function warnOfOverrides(
  controller: Type,
  own: readonly HandlerMethod[],
  { problems }: ExplorerContext,
): void {
  const bases: Type[] = [];
  for (let type = controller; (type = Object.getPrototypeOf(type) as Type).prototype;)
    bases.push(type);
  if (bases.length === 0) return;
  for (const handler of methodsOf(controller)) {
    if (own.some((each) => each.handler.method === handler.method)) continue;
    const inBase = (base: Type): HandlerReference => ({ ...handler, controller: base });
    const base = bases.findLast((each) => isMapped(functionOf(inBase(each))));
    if (!base) continue;
    problems.addWarning(
      handlerNameOf(handler),
      `it overrides ${handlerNameOf(inBase(base))} and has no mapping, so it gets no requests. Repeat the decorators on it, or remove the override.`,
    );
  }
}

function warnOfProviders(
  controllers: readonly Type[],
  { modules, problems }: ExplorerContext,
): void {
  for (const { providers } of modules.values()) {
    for (const { metatype, inject } of providers.values()) {
      if (inject || !metatype?.prototype) continue;
      const type = metatype as Type;
      const mapped = methodsOf(type).filter((handler) => isMapped(functionOf(handler)));
      const isServed = (each: Type): boolean => each === type || each.prototype instanceof type;
      if (mapped.length === 0 || controllers.some(isServed)) continue;
      for (const handler of mapped) {
        problems.addWarning(
          handlerNameOf(handler),
          `it has a mapping, but ${type.name} is a provider and no controller, so it gets no requests. Mark the class with @Controller(), and list it in the module's controllers.`,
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
        `${attribute} "${texts.join('" and "')}" can never both hold, so it gets no requests. Remove one, or for any of several values write { name: ['a', 'b'] }.`,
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
    ? 'a plain Nest route has none. Use @GetMapping or one of its siblings.'
    : 'matrix variables are off. Set pathMatching: { matrixVariables: true }.';
  problems.addWarning(handlerNameOf(handler), `it takes @MatrixVariable("${name}"), but ${fix}`);
}
