import { CacheKey } from '@nestjs/cache-manager';
import * as common from '@nestjs/common';
import * as requestMapping from 'nestjs-request-mapping';
import { controller } from '../../support/controller.js';
import type { AppSpec, ControllerSpec, DecoratorUse, HandlerSpec } from '../app-spec.js';
import { toNestPath } from '../path-templates.js';
import { MEDIA_TYPES, METADATA, PROVIDED_CONDITION_HEADER } from '../shared-constants.js';
import { routeOptionDecorators } from './fastify-hooks.js';
import { classGuard, methodGuard } from './guards.js';
import type { Recorder } from './recorder.js';

const { All, Body, Controller, Next, Param, Scope, SetMetadata, UseGuards } = common;
const STANDARD_DECORATORS: Record<string, (path: string) => MethodDecorator> = {
  GET: common.Get,
  POST: common.Post,
  PUT: common.Put,
  PATCH: common.Patch,
  DELETE: common.Delete,
};
const PARAMETER_TYPES = { object: Object, string: String, buffer: Buffer };

/** Decorators for every controller class and every handler. */
export interface SharedDecorators {
  onClass: unknown[];
  onMethod: unknown[];
}

const toDecorator = ({ name, args }: DecoratorUse) => (requestMapping as any)[name](...args);

/** Builds the app's controller classes, and returns them by name. */
export function buildControllers(spec: AppSpec, recorder: Recorder, shared: SharedDecorators) {
  const classes = spec.controllers.map((controllerSpec) => {
    const methods = spec.handlers
      .filter((handler) => handler.controller.name === controllerSpec.name)
      .map((handler) => [
        handler.name.split('.')[1],
        buildHandler(spec, handler, recorder, shared),
      ]);
    const decorators = [...classDecorators(spec, controllerSpec, recorder), ...shared.onClass];
    return [
      controllerSpec.name,
      controller(controllerSpec.name, Object.fromEntries(methods), decorators),
    ];
  });
  return Object.fromEntries(classes) as Record<string, common.Type>;
}

function classDecorators(
  spec: AppSpec,
  controllerSpec: ControllerSpec,
  recorder: Recorder,
): unknown[] {
  // An app without the module has no `pathPrefixes` option, so put the prefixes in `@Controller()`.
  const path = spec.options
    ? controllerSpec.path
    : controllerSpec.prefixes.map((prefix) => toNestPath(prefix + controllerSpec.path));
  const scope = controllerSpec.isRequestScoped ? Scope.REQUEST : undefined;
  return [
    Controller({ path, host: controllerSpec.host, version: controllerSpec.nestVersion, scope }),
    UseGuards(classGuard(controllerSpec, path, recorder)),
    ...(controllerSpec.prefixes.some(Boolean) ? [SetMetadata(METADATA.prefixed, true)] : []),
    ...(controllerSpec.isLeftToNest ? [SetMetadata(METADATA.leftToNest, true)] : []),
    ...controllerSpec.decorators.map(toDecorator),
  ];
}

function buildHandler(
  spec: AppSpec,
  handler: HandlerSpec,
  recorder: Recorder,
  shared: SharedDecorators,
) {
  const { style, bodyType, callsNext, cacheKey } = handler;
  const noDecorator = () => {};
  const hasWriter = spec.options && spec.options.writers && handler.produces === MEDIA_TYPES.csv;
  return {
    decorators: [
      ...(style === 'standard' ? [standardRoute(spec, handler)] : []),
      ...handler.decorators.map(toDecorator),
      ...(cacheKey ? [CacheKey(cacheKey)] : []),
      ...routeOptionDecorators(handler),
      ...shared.onMethod,
      UseGuards(methodGuard(handler, recorder)),
      SetMetadata(METADATA.handler, handler),
      Reflect.metadata('design:paramtypes', [Object, PARAMETER_TYPES[bodyType ?? 'object']]),
    ],
    parameters: [
      Param(),
      bodyType ? Body() : noDecorator,
      callsNext ? Next() : noDecorator,
      ...handler.parameters.map(toDecorator),
    ],
    run(params: object, body: unknown, next: (() => void) | undefined, ...others: unknown[]) {
      recorder.recordHandlerRun(handler, params, body);
      if (callsNext) {
        // On Fastify, `next` is undefined for a route that the module does not handle.
        if (!next) throw new common.NotFoundException();
        next();
        return undefined;
      }
      const result = { handler: handler.name, params, others };
      return hasWriter ? result : JSON.stringify(result);
    },
  };
}

function standardRoute({ adapter }: AppSpec, { methods, paths, isOptional }: HandlerSpec) {
  const isFastify = adapter === 'fastify';
  const toOptional = (path: string) => (isFastify ? `${path}?` : path.replace(/\/:\w+$/, '{$&}'));
  const nestPaths = paths
    .map((path) => toNestPath(path, isFastify ? '*' : '*rest'))
    .map((path) => (isOptional ? toOptional(path) : path));
  return (STANDARD_DECORATORS[methods[0]!] ?? All)(nestPaths.length > 1 ? nestPaths : nestPaths[0]);
}

export function buildConditionProvider(args: unknown[]): common.Type {
  class PlanProvider {
    getMethodCondition(method: Function) {
      const handler: HandlerSpec | undefined = Reflect.getMetadata(METADATA.handler, method);
      if (!handler?.hasProvidedCondition) return undefined;
      return new requestMapping.HeadersCondition(PROVIDED_CONDITION_HEADER);
    }
  }
  toDecorator({ name: 'ConditionProvider', args })(PlanProvider);
  return PlanProvider;
}
