import type { NestMiddleware, Type } from '@nestjs/common';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { nativeOf } from '../http/request/live-request.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];
const CROSS_SITE = { origin: undefined, 'sec-fetch-site': 'cross-site' };
const EXCLUDED = Symbol('excluded');

/** The `exclude` of a middleware or of CSRF protection. Nest's own code says what it takes. */
export interface ExcludeRule {
  readonly name: string;
  /** The controllers that it lists. */
  readonly controllers: readonly Type[];
  /** Whether it takes a request like this one, for the URL `target`. */
  matches(request: MappingRequest, target: string): boolean;
  /** The same, leaving out the controllers. */
  matchesByPath(request: MappingRequest, target: string): boolean;
  /** Present for CSRF protection: whether it would let this very request through at another URL. */
  wouldAllow?(request: MappingRequest, target: string): boolean;
}

/** @param probe A function of ours, in the class that Nest has made to apply the exclusions. */
export function middlewareExcludeRule(
  name: string,
  controllers: readonly Type[],
  probe: Type<NestMiddleware>,
  pathProbe: Type<NestMiddleware>,
): ExcludeRule {
  const ask = (Probe: Type<NestMiddleware>): ExcludeRule['matches'] => {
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
  return { name, controllers, matches: ask(probe), matchesByPath: ask(pathProbe) };
}

/** Whether CSRF protection lets every request with this method through. */
export function isSafeMethod(method: string): boolean {
  return SAFE_METHODS.includes(method);
}

/** Shows Nest's security hook a cross-site request. If the hook has no objection, the URL is excluded. */
export function csrfExcludeRule(hook: Function): ExcludeRule {
  const response = { setHeader: ignore, removeHeader: ignore };
  /** Gives `undefined` if a predicate of the app's throws, because it needs a real request. */
  const allows = (
    request: MappingRequest,
    target: string,
    changed: object,
  ): boolean | undefined => {
    if (isSafeMethod(request.method)) return true;
    const native = nativeOf(request);
    const headers = { ...native.headers, ...changed };
    const fields = { method: request.method, url: target, originalUrl: target, headers };
    const raw = viewOf(native.raw ?? native, fields);
    try {
      return !hook(viewOf(native, { ...fields, raw }), response);
    } catch {
      return undefined;
    }
  };
  // Each default is the one that leads to a refusal.
  return {
    name: 'CSRF protection',
    controllers: [],
    matches: (request, target) => allows(request, target, CROSS_SITE) ?? true,
    matchesByPath: (request, target) => allows(request, target, CROSS_SITE) ?? false,
    wouldAllow: (request, target) => allows(request, target, {}) ?? false,
  };
}

/** The request with some fields replaced. It stays as it is. */
function viewOf(request: object, fields: object): object {
  return Object.create(request, Object.getOwnPropertyDescriptors(fields)) as object;
}

function ignore(): void {}
