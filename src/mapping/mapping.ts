import { stableNameOf } from '../common/class-names.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { PathVariant } from '../path/path-variant.js';
import type { DeprecationNotice } from '../versions/deprecations.js';
import type { NestVersioning, RouteHost } from '../versions/versioned-routes.js';
import type { RequestMappingInfo } from './request-mapping-info.js';

/** The class of a controller. */
export type ControllerClass = new (...args: any[]) => any;

/** Names a handler: a controller class and one of its methods. */
export interface HandlerReference {
  /** The controller class. */
  readonly controller: ControllerClass;
  /** The name of the handler method. */
  readonly method: string;
}

/** A mapping of the app, as `RequestMappingHandlerMapping` lists it. */
export interface RegisteredMapping {
  /** The mapping's name, for `urlFor`. */
  readonly name: string;
  /** The controller method that handles the mapping's requests. */
  readonly handler: HandlerReference;
  /** The mapping's conditions. Its paths include all prefixes, such as the global prefix `/api`. */
  readonly info: RequestMappingInfo;
}

/**
 * Nest's own limits on a route: its host, `@Version()` and Fastify constraints. For a request
 * outside the scope, the mapping is treated as if it did not exist.
 */
export interface RouteScope {
  /** A readable description, such as `host(admin.example.com)`. Equal scopes have equal keys. */
  readonly key: string;
  /** The request headers that `matches` reads, for the response's `Vary`. */
  readonly vary: readonly string[];
  /** The hosts or Fastify constraints to which the route is limited. */
  readonly host?: RouteHost | undefined;
  /**
   * The headers that put a generated sample request inside this scope, as far as they are known.
   */
  readonly exampleHeaders: Readonly<Record<string, string>>;
  matches(request: MappingRequest): boolean;
  /**
   * Whether a request path is inside this scope. Present only if some URLs of the mapping's
   * patterns are outside the scope. For example, the global prefix `/api` may exclude `/users/me`,
   * but apply to the other URLs of `/users/{id}`.
   */
  readonly matchesPath?: ((path: string) => boolean) | undefined;
  /**
   * True on Fastify for a route that is limited to some hosts. This module sends a request for
   * another host to the next matching route, so one URL may have two handlers. Without this module,
   * that request would get an error.
   */
  readonly opensUrlToOtherRoutes?: boolean | undefined;
  /**
   * Decides between mappings of otherwise equal rank. The lower number wins, and a mapping without
   * a scope has `Infinity`.
   */
  rank(request: MappingRequest): number;
}

/** A mapping with everything that `MappingTable` needs to match and rank it. */
export interface Mapping extends RegisteredMapping {
  /**
   * The forms in which the mapping's patterns match. With the option `trailingSlash`, the pattern
   * `/a` has the variants `/a` and `/a/`. The variants of each pattern are in the order they are
   * tried.
   */
  readonly variants: readonly PathVariant[];
  /** The mapping's position in Nest's declaration order. */
  readonly order: number;
  /**
   * Whether this is a standard route (`@Get()` and its siblings), whose path follows the adapter's
   * rules.
   */
  readonly isStandard: boolean;
  /** Whether the handler has a `@Next()` parameter. */
  readonly hasNextParam?: boolean;
  /**
   * Set for a standard route with a `@Next()` parameter, which may protect later routes as
   * middleware does. It runs before all later routes (`all`) or before later routes with the same
   * path (`same-path`), depending on the adapter.
   */
  readonly staysAheadOf?: 'all' | 'same-path' | undefined;
  readonly scope?: RouteScope | undefined;
  /** Present if Nest's own versioning decides which versions reach the handler. */
  readonly nestVersioning?: NestVersioning | undefined;
  /** From `@Deprecated()` on the handler or on its class. */
  readonly deprecation?: DeprecationNotice | undefined;
}

/**
 * Whether the request's API version is checked. A standard route without a version, such as a
 * health check, needs none.
 */
export function isVersioned({ isStandard, info }: Pick<Mapping, 'isStandard' | 'info'>): boolean {
  return isStandard ? info.version.parsed !== undefined : !info.version.isNeutral;
}

export function handlerNameOf({ controller, method }: HandlerReference): string {
  return `${stableNameOf(controller) || 'anonymous'}.${method}`;
}

/** Describes a mapping for messages, such as `GET /reports/{id} produces(text/csv)`. */
export function describeMapping({ info, scope }: Mapping): string {
  return scope ? `${info.toString()} ${scope.key}` : info.toString();
}

/**
 * Returns the variant without an added extension or trailing slash: `/a` for `/a.json` or `/a/`. If
 * the mapping has both `/a` and `/a/` as patterns, the result is also `/a`.
 */
export function canonicalVariantOf({ variants }: Mapping, variant: PathVariant): PathVariant {
  const exact = variants.filter(({ addition }) => addition === '');
  return (
    exact.find(({ text }) => text !== '' && `${text}/` === variant.text) ??
    exact.find(({ declared }) => declared === variant.declared) ??
    variant
  );
}
