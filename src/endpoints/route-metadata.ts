import { RequestMethod, type Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { groupBy, toList, unique } from '../common/collections.js';
import { KEYS, NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { isUnresolved, otherInterceptors, requiresModule } from '../decorators/module-required.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { PathRules } from '../path/path-rules.js';
import { type Changes, TemporaryMetadata } from '../nest/temporary-metadata.js';
import { adapterPaths } from '../path/adapter-paths.js';

/** The paths under which Nest is to know a handler. */
export type NestPaths = ReadonlyMap<HandlerReference, readonly string[]>;

export function nestPathsOf(
  methods: readonly HandlerMethod[],
  rules: PathRules,
  dialect: PathDialect,
): NestPaths {
  const pathsOf = (declared: HandlerMethod): readonly string[] => {
    if (declared.kind !== 'mapped') return declared.paths;
    const paths: string[] = [];
    for (const { path } of declared.infos) {
      for (const { pattern } of rules.variantsOfAll(path.effective)) {
        paths.push(...adapterPaths(pattern, dialect));
      }
    }
    if (paths.length === 1) return paths;
    // Nest registers "/a/" as "/a", and binds its middleware to both.
    return unique(paths).filter((path) => !paths.includes(`${path}/`));
  };
  return new Map(methods.map((declared) => [declared.handler, pathsOf(declared)]));
}

/** Several methods register as `ALL`. */
function registeredMethodOf({ infos }: HandlerMethod): RequestMethod {
  const [first] = infos;
  const only = first?.methods[0];
  const isOnly = infos.every(({ methods }) => methods.length === 1 && methods[0] === only);
  return (isOnly ? RequestMethod[only as 'GET'] : undefined) ?? RequestMethod.ALL;
}

/**
 * Tells Nest, and Swagger, each handler's whole path. Patterns do not combine by concatenation,
 * so the class's path moves into the methods. Controllers that need none of this are left alone.
 */
export function pathMetadata(
  methods: readonly HandlerMethod[],
  paths: NestPaths,
): TemporaryMetadata {
  const byController = groupBy(methods, ({ handler }) => handler.controller);
  // Read now: later, a subclass would inherit its base's replacement.
  const classPaths = new Map(
    [...byController.keys()].map((it) => [it, readMetadata(NEST_KEYS.path, it)]),
  );
  return new TemporaryMetadata((changes) => {
    giveOwnFunctions(methods, changes);
    for (const [controller, own] of byController) {
      const isRewritten = own.some((method) => method.kind === 'mapped' || method.hasOtherPaths);
      changes.setMetadata(
        controller,
        NEST_KEYS.path,
        isRewritten ? '/' : classPaths.get(controller),
      );
      for (const method of own) {
        const target = functionOf(method.handler);
        const list = paths.get(method.handler)!;
        if (isRewritten)
          changes.setMetadata(target, NEST_KEYS.path, list.length === 1 ? list[0] : list);
        if (method.kind === 'mapped')
          changes.setMetadata(target, NEST_KEYS.method, registeredMethodOf(method));
      }
    }
  });
}

/**
 * Nest keeps a route's path on its function, so controllers that inherit one could not have
 * different paths. While it reads them, each inherited method is a function of its own.
 */
function giveOwnFunctions(methods: readonly HandlerMethod[], changes: Changes): void {
  for (const [shared, users] of groupBy(methods, ({ handler }) => functionOf(handler))) {
    for (const { handler } of users) {
      const prototype = handler.controller.prototype as object;
      if (users.length === 1 && Object.hasOwn(prototype, handler.method)) continue;
      const value = function (this: unknown, ...args: unknown[]): unknown {
        return Reflect.apply(shared, this, args);
      };
      Object.defineProperty(value, 'name', { value: shared.name });
      // It inherits the metadata.
      Object.setPrototypeOf(Object.assign(value, { [STANDS_FOR]: shared }), shared);
      changes.setProperty(prototype, handler.method, { value, writable: true });
    }
  }
}

const STANDS_FOR = Symbol('request-mapping.stands-for');

/**
 * For the moment in which Nest builds its routes. Nest copies a method's metadata onto the function
 * that it registers, which is how we recognise that. The check that the module is there comes off.
 *
 * @param onRead Told when Nest reads an inherited method from a controller's instance.
 */
export function registrationMetadata(
  methods: readonly HandlerMethod[],
  modules: ModulesContainer,
  base: TemporaryMetadata,
  onRead: (controller: Type) => void,
): TemporaryMetadata {
  return new TemporaryMetadata((changes) => {
    const instancesOf = controllerInstances(modules);
    const served = new Map<object, HandlerReference[]>();
    const removeCheck = (target: object): void => {
      if (requiresModule(target))
        changes.setMetadata(target, NEST_KEYS.interceptors, otherInterceptors(target));
    };
    for (const { handler } of methods) {
      const own = functionOf(handler) as Function & { [STANDS_FOR]?: Function };
      const real = own[STANDS_FOR] ?? own;
      const targets = new Set<object>([own, real]);
      for (const instance of instancesOf(handler.controller)) {
        // Nest runs the instance's method, which a constructor or a test may have replaced.
        const value = instance[handler.method];
        if (typeof value === 'function') targets.add(value);
        if (value !== own || own === real) continue;
        // Guards must get the function that they get without us.
        changes.setProperty(instance, handler.method, {
          get: () => (onRead(handler.controller), real),
        });
      }
      for (const target of targets) served.set(target, [...(served.get(target) ?? []), handler]);
      removeCheck(handler.controller);
      removeCheck(real);
    }
    for (const [target, handlers] of served) changes.setMetadata(target, KEYS.handlers, handlers);
  }, base);
}

export function controllerInstances(
  modules: ModulesContainer,
): (controller: Type) => Record<string, unknown>[] {
  const wrappers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()]);
  const byClass = groupBy(wrappers, ({ metatype }) => metatype);
  return (controller) =>
    byClass.get(controller)?.flatMap(({ instance }) => (instance as never) ?? []) ?? [];
}

/**
 * Guards and tools read a route's `path` and `method` from its function. For good, a mapped one gets
 * what `@Get()` would have put there: its own path, below that of its class.
 */
export function describeAsNestRoutes(methods: readonly HandlerMethod[]): void {
  for (const method of methods) {
    const target = functionOf(method.handler);
    if (method.infos.length === 0 || !isUnresolved(readMetadata(NEST_KEYS.path, target))) continue;
    const classPaths = toList(
      readMetadata<string | string[]>(NEST_KEYS.path, method.handler.controller),
    );
    const starts = classPaths.map((path) => path.replace(/^\/?/, '/').replace(/\/?$/, '/'));
    const paths = unique(
      method.unprefixedPaths.map((path) => {
        const start = starts.find((each) => `${path}/`.startsWith(each)) ?? '/';
        return path.slice(start.length - 1) || '/';
      }),
    );
    Reflect.defineMetadata(NEST_KEYS.path, paths.length === 1 ? paths[0] : paths, target);
    Reflect.defineMetadata(NEST_KEYS.method, registeredMethodOf(method), target);
    Reflect.defineMetadata(KEYS.derivedRoute, true, target);
  }
}
