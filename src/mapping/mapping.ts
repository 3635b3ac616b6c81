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
  /** The mapping's conditions. Its paths include every prefix. */
  readonly info: RequestMappingInfo;
}

/**
 * Nest's own limits on a route: its host, `@Version()` and Fastify constraints. For a request
 * outside the scope, the mapping is treated as if it did not exist.
 */
export interface RouteScope {
  /** A readable description, such as `host(admin.example.com)`. Equal scopes have equal keys. */
  readonly key: string;
  readonly vary: readonly string[];
  /** The part of the scope that is not about versions or paths. */
  readonly host?: RouteHost | undefined;
  /** Headers that a sample request needs to match this scope, where they are known. */
  readonly exampleHeaders: Readonly<Record<string, string>>;
  matches(request: MappingRequest): boolean;
  /**
   * Tests the path alone. Present if the mapping applies to only some of the URLs that its patterns
   * match.
   */
  readonly matchesPath?: ((path: string) => boolean) | undefined;
  /**
   * True on Fastify for a route that is limited to some hosts. Nest alone sends other hosts an
   * error, but this module passes their requests to the next route. So the same URL may have two
   * handlers.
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
   * The variants of all the mapping's patterns. Each pattern's variants are in the order they are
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
 * The variant without an added extension or slash. A handler with no path under `/a` has the
 * patterns `/a` and `/a/`, of which `/a` is canonical.
 */
export function canonicalVariantOf({ variants }: Mapping, variant: PathVariant): PathVariant {
  const exact = variants.filter(({ addition }) => addition === '');
  return (
    exact.find(({ text }) => text !== '' && `${text}/` === variant.text) ??
    exact.find(({ declared }) => declared === variant.declared) ??
    variant
  );
}
