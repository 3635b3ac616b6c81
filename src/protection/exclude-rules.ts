import type { NestMiddleware, Type } from '@nestjs/common';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { nativeOf } from '../http/request/live-request.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];
const EXCLUDED = Symbol('excluded');

/** The `exclude` of a middleware or of CSRF protection. Nest's own code says what it takes. */
export interface ExcludeRule {
  readonly name: string;
  /** The controllers that it lists. */
  readonly controllers: readonly Type[];
  /** Whether it takes a request like this one, for the URL `target`. */
  takes(request: MappingRequest, target: string): boolean;
  /** The same, leaving out the controllers. */
  takesByPath(request: MappingRequest, target: string): boolean;
}

/** @param probe A function of ours, in the class that Nest has made to apply the exclusions. */
export function middlewareExcludeRule(
  name: string,
  controllers: readonly Type[],
  probe: Type<NestMiddleware>,
  pathProbe: Type<NestMiddleware>,
): ExcludeRule {
  const ask = (Probe: Type<NestMiddleware>): ExcludeRule['takes'] => {
    const middleware = new Probe();
    return (request, target) => {
      const native = nativeOf(request);
      const view = viewOf(native.raw ?? native, {
        method: request.method,
        url: target,
        originalUrl: target,
      });
      return middleware.use(view, undefined, () => EXCLUDED) === EXCLUDED;
    };
  };
  return { name, controllers, takes: ask(probe), takesByPath: ask(pathProbe) };
}

/** Shows Nest's security hook a cross-site request. If it has no objection, the URL is exempt. */
export function csrfExcludeRule(hook: Function): ExcludeRule {
  const response = { setHeader: ignore, removeHeader: ignore };
  const takes = (request: MappingRequest, target: string, ifUnknown: boolean): boolean => {
    if (SAFE_METHODS.includes(request.method)) return true;
    const native = nativeOf(request);
    const headers = { ...native.headers, origin: undefined, 'sec-fetch-site': 'cross-site' };
    const fields = { method: request.method, url: target, originalUrl: target, headers };
    const raw = viewOf(native.raw ?? native, fields);
    try {
      return !hook(viewOf(native, { ...fields, raw }), response);
    } catch {
      // A predicate of the app's that needs a real request. We assume the worst.
      return ifUnknown;
    }
  };
  return {
    name: 'CSRF protection',
    controllers: [],
    takes: (request, target) => takes(request, target, true),
    takesByPath: (request, target) => takes(request, target, false),
  };
}

/** The request with some fields replaced. It stays as it is. */
function viewOf(request: object, fields: object): object {
  return Object.create(request, Object.getOwnPropertyDescriptors(fields)) as object;
}

function ignore(): void {}
