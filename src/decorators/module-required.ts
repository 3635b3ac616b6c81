import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { type Dispatched, MATCH } from './matched-mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';

const MARK = Symbol.for('nestjs-request-mapping.module-required');

function moduleIsMissing(label: string): Error {
  return new Error(
    `${label} has a request mapping, which Nest alone would not check. Add RequestMappingModule.forRoot() to the imports of the root module.`,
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
    if (!isHttp || context.switchToHttp().getRequest<Dispatched>()[MATCH]) return next.handle();
    throw moduleIsMissing(`${context.getClass().name}.${context.getHandler().name}`);
  },
};

export function requireModule(target: object): void {
  if (requiresModule(target)) return;
  const others = readMetadata<unknown[]>(NEST_KEYS.interceptors, target) ?? [];
  Reflect.defineMetadata(NEST_KEYS.interceptors, [interceptor as unknown].concat(others), target);
}

/** Whether one of our decorators is on this class or function. */
export function requiresModule(target: object): boolean {
  return readMetadata<object[]>(NEST_KEYS.interceptors, target)?.some(isOurs) ?? false;
}

export function otherInterceptors(target: object): object[] {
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
