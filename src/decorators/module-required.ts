import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { isCalledFrom } from '../nest/call-stack.js';
import { KEYS, NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { type DispatchedRequest, MATCH } from './matched-mapping.js';

const MARK = Symbol.for('nestjs-request-mapping.module-required');

/** How many calls may lie between Nest's `applyCallbackToRouter` and its reading of an interceptor. */
const ROUTE_BUILDING_DEPTH = 20;

function moduleIsMissing(label: string, feature = 'a request mapping'): Error {
  return new Error(
    `${label} has ${feature}, which Nest ignores without RequestMappingModule. Add RequestMappingModule.forRoot() to the imports of the root module.`,
  );
}

/**
 * Keeps a handler from being served without its conditions. The module takes it off while Nest
 * builds the routes, so it costs nothing in an app that has the module.
 */
const interceptor: NestInterceptor & { [MARK]: true } = {
  [MARK]: true,
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const isHttp = context.getType() === 'http';
    if (!isHttp || context.switchToHttp().getRequest<DispatchedRequest>()[MATCH])
      return next.handle();
    throw moduleIsMissing(`${context.getClass().name}.${context.getHandler().name}`);
  },
};

/**
 * Makes an app without the module stop when Nest builds a route for `target`. Nest reads `intercept`
 * at that moment, and only an app with the module has removed the interceptor by then.
 *
 * @param feature What `target` has that needs the module, for the error message.
 */
export function stopAppWithoutModule(target: object, label: string, feature?: string): void {
  const stopping = {
    [MARK]: true,
    get intercept(): NestInterceptor['intercept'] {
      // For a request-scoped controller, Nest reads it for each request too.
      if (isCalledFrom('applyCallbackToRouter', ROUTE_BUILDING_DEPTH))
        throw moduleIsMissing(label, feature);
      return (context, next) => interceptor.intercept(context, next);
    },
  };
  Reflect.defineMetadata(NEST_KEYS.interceptors, [stopping, ...appInterceptorsOf(target)], target);
}

/** Whether a class or function has a mapping decorator, or a condition decorator such as `@Produces()`. */
export function hasRoutingDecorator(target: object): boolean {
  return Reflect.hasMetadata(KEYS.mapping, target) || Reflect.hasMetadata(KEYS.conditions, target);
}

export function requireModule(target: object): void {
  if (requiresModule(target)) return;
  const others = readMetadata<unknown[]>(NEST_KEYS.interceptors, target) ?? [];
  Reflect.defineMetadata(NEST_KEYS.interceptors, [interceptor as unknown].concat(others), target);
}

/** Whether one of our decorators is on this class or function. */
export function requiresModule(target: object): boolean {
  return readMetadata<object[]>(NEST_KEYS.interceptors, target)?.some(isOurs) ?? false;
}

export function appInterceptorsOf(target: object): object[] {
  return (readMetadata<object[]>(NEST_KEYS.interceptors, target) ?? []).filter(
    (each) => !isOurs(each),
  );
}

function isOurs(each: object): boolean {
  return MARK in each;
}

/**
 * A mapped handler's paths until the module fills them in. To Swagger and other readers it is an
 * empty list. Nest's router walks it with `forEach`, and so stops the app with our message.
 */
class UnresolvedPaths extends Array<string> {
  readonly #label: string;

  constructor(label: string) {
    super();
    this.#label = label;
  }

  static override get [Symbol.species](): ArrayConstructor {
    return Array;
  }

  get [MARK](): true {
    return true;
  }

  override map(): never[] {
    return this as never;
  }

  override forEach(): never {
    throw moduleIsMissing(this.#label);
  }
}

export function unresolvedPaths(label: string): string[] {
  return new UnresolvedPaths(label);
}

export function isUnresolved(paths: unknown): boolean {
  return Array.isArray(paths) && isOurs(paths);
}
