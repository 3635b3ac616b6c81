import type { NestMiddleware, Type } from '@nestjs/common';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { nativeOf } from '../http/request/live-request.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];
/** Headers that make CSRF protection reject a request, unless its URL is excluded. */
const CROSS_SITE_HEADERS = { origin: undefined, 'sec-fetch-site': 'cross-site' };
const EXCLUDED = Symbol('excluded');

/**
 * The `exclude()` of a middleware, or the `exclude` option of CSRF protection. A rule tests a URL
 * by running Nest's own code, so that it always agrees with Nest.
 */
export interface ExcludeRule {
  /** The name of the middleware, or "CSRF protection", for messages. */
  readonly name: string;
  /** The controllers that were given to `exclude()`. */
  readonly controllers: readonly Type[];
  /** Whether the rule would exclude this request if its URL were `target`. */
  matches(request: MappingRequest, target: string): boolean;
  /** Like `matches`, but only for the rule's paths. It ignores the rule's controllers. */
  matchesByPath(request: MappingRequest, target: string): boolean;
  /**
   * Only for CSRF protection: whether the request, with its real headers, would be allowed at
   * `target`.
   */
  wouldAllow?(request: MappingRequest, target: string): boolean;
}

/**
 * Creates the rule for a middleware's `exclude()`.
 *
 * @param tester A dummy middleware that Nest has wrapped in its exclusion check. The wrapper calls
 * `next` for an excluded URL, and the dummy for any other URL.
 * @param pathTester The same kind of class, for the excluded paths without the excluded
 * controllers.
 */
export function middlewareExcludeRule(
  name: string,
  controllers: readonly Type[],
  tester: Type<NestMiddleware>,
  pathTester: Type<NestMiddleware>,
): ExcludeRule {
  const toMatcher = (Tester: Type<NestMiddleware>): ExcludeRule['matches'] => {
    const middleware = new Tester();
    return (request, target) => {
      const native = nativeOf(request);
      const view = withFields(native.raw ?? native, {
        method: request.method,
        url: target,
        originalUrl: target,
      });
      return middleware.use(view, undefined, () => EXCLUDED) === EXCLUDED;
    };
  };
  return { name, controllers, matches: toMatcher(tester), matchesByPath: toMatcher(pathTester) };
}

/** Whether CSRF protection lets every request with this method through. */
export function isSafeMethod(method: string): boolean {
  return SAFE_METHODS.includes(method);
}

/**
 * Creates the rule for CSRF protection. It calls Nest's security hook with a cross-site copy of the
 * request. If the hook allows that copy, the URL is excluded.
 */
export function csrfExcludeRule(hook: Function): ExcludeRule {
  const response = { setHeader: ignore, removeHeader: ignore };
  /**
   * Tests whether CSRF protection would allow the request at the URL `target`, with
   * `changedHeaders` added.
   *
   * Returns `undefined` if the hook throws. That can happen if the app has given a function as the
   * CSRF `exclude` option, because that function gets only a copy of the request.
   */
  const hookAllows = (
    request: MappingRequest,
    target: string,
    changedHeaders: object,
  ): boolean | undefined => {
    if (isSafeMethod(request.method)) return true;
    const native = nativeOf(request);
    const headers = { ...native.headers, ...changedHeaders };
    const fields = { method: request.method, url: target, originalUrl: target, headers };
    const raw = withFields(native.raw ?? native, fields);
    try {
      return !hook(withFields(native, { ...fields, raw }), response);
    } catch {
      return undefined;
    }
  };
  // If the hook throws, fail safely: assume that the URL is excluded (`matches`), that the
  // exclusion is not meant for this route (`matchesByPath`), and that the request is not allowed.
  return {
    name: 'CSRF protection',
    controllers: [],
    matches: (request, target) => hookAllows(request, target, CROSS_SITE_HEADERS) ?? true,
    matchesByPath: (request, target) => hookAllows(request, target, CROSS_SITE_HEADERS) ?? false,
    wouldAllow: (request, target) => hookAllows(request, target, {}) ?? false,
  };
}

/**
 * Returns an object that inherits from the request and overrides some fields. The request is not
 * changed.
 */
function withFields(request: object, fields: object): object {
  return Object.create(request, Object.getOwnPropertyDescriptors(fields)) as object;
}

function ignore(): void {}
