import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { isCalledFrom } from '../nest/call-stack.js';
import { KEYS, NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { type DispatchedRequest, MATCH } from './matched-mapping.js';

/**
 * Marks the interceptors and placeholder path lists that this file creates. Those objects throw a
 * clear error if an app uses this package's decorators without importing `RequestMappingModule`.
 */
const MODULE_CHECK_MARK = Symbol.for('nestjs-request-mapping.module-required');

/** How many stack frames are searched for Nest's `applyCallbackToRouter`, which builds a route. */
const STACK_FRAMES_TO_SEARCH = 20;

function missingModuleError(targetName: string, feature = 'a request mapping'): Error {
  return new Error(
    `${targetName} has ${feature}, which Nest ignores without RequestMappingModule. Add RequestMappingModule.forRoot() to the imports of the root module.`,
  );
}

/**
 * Rejects a request that `RequestMappingModule` did not match, so that no handler runs without its
 * conditions. The module hides this interceptor while Nest builds the routes, so an app with the
 * module never runs it.
 */
const moduleCheckInterceptor: NestInterceptor & { [MODULE_CHECK_MARK]: true } = {
  [MODULE_CHECK_MARK]: true,
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const isHttp = context.getType() === 'http';
    if (!isHttp || context.switchToHttp().getRequest<DispatchedRequest>()[MATCH])
      return next.handle();
    throw missingModuleError(`${context.getClass().name}.${context.getHandler().name}`);
  },
};

/**
 * Makes start-up fail if the app does not import RequestMappingModule. It adds an interceptor whose
 * `intercept` getter throws when Nest builds a route for `target`. The module, if present, removes
 * that interceptor first.
 *
 * @param feature The feature to name in the error message, such as `@Deprecated`.
 */
export function stopAppWithoutModule(target: object, targetName: string, feature?: string): void {
  const stoppingInterceptor = {
    [MODULE_CHECK_MARK]: true,
    get intercept(): NestInterceptor['intercept'] {
      // Throw only at start-up. For a request-scoped controller, Nest also reads `intercept` on
      // each request.
      if (isCalledFrom('applyCallbackToRouter', STACK_FRAMES_TO_SEARCH))
        throw missingModuleError(targetName, feature);
      return (context, next) => moduleCheckInterceptor.intercept(context, next);
    },
  };
  Reflect.defineMetadata(
    NEST_KEYS.interceptors,
    [stoppingInterceptor, ...appInterceptorsOf(target)],
    target,
  );
}

/**
 * Whether a class or function has a mapping decorator, or a condition decorator such as
 * `@Produces()`.
 */
export function hasRoutingDecorator(target: object): boolean {
  return Reflect.hasMetadata(KEYS.mapping, target) || Reflect.hasMetadata(KEYS.conditions, target);
}

/** Makes requests to this class or function fail in an app without `RequestMappingModule`. */
export function requireModule(target: object): void {
  if (requiresModule(target)) return;
  const existingInterceptors = readMetadata<unknown[]>(NEST_KEYS.interceptors, target) ?? [];
  Reflect.defineMetadata(
    NEST_KEYS.interceptors,
    [moduleCheckInterceptor as unknown].concat(existingInterceptors),
    target,
  );
}

/** Whether this class or function has one of the interceptors that check for the module. */
export function requiresModule(target: object): boolean {
  return readMetadata<object[]>(NEST_KEYS.interceptors, target)?.some(hasMark) ?? false;
}

/** The interceptors that the app has put on this class or function, without the module check. */
export function appInterceptorsOf(target: object): object[] {
  return (readMetadata<object[]>(NEST_KEYS.interceptors, target) ?? []).filter(
    (each) => !hasMark(each),
  );
}

function hasMark(each: object): boolean {
  return MODULE_CHECK_MARK in each;
}

/**
 * The placeholder for a mapped handler's path metadata, until the module writes the real paths.
 * Swagger and other readers see an empty list. Without the module, Nest's router calls `map` and
 * then `forEach` on the placeholder, and `forEach` stops the app with a clear error.
 */
class UnresolvedPaths extends Array<string> {
  readonly #targetName: string;

  constructor(targetName: string) {
    super();
    this.#targetName = targetName;
  }

  static override get [Symbol.species](): ArrayConstructor {
    return Array;
  }

  get [MODULE_CHECK_MARK](): true {
    return true;
  }

  override map(): never[] {
    return this as never;
  }

  override forEach(): never {
    throw missingModuleError(this.#targetName);
  }
}

export function unresolvedPaths(targetName: string): string[] {
  return new UnresolvedPaths(targetName);
}

export function isUnresolved(paths: unknown): boolean {
  return Array.isArray(paths) && hasMark(paths);
}
