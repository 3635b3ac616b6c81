import { stableNameOf } from '../common/class-names.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { PathVariant } from '../path/path-variant.js';
import type { DeprecationNotice } from '../versions/deprecations.js';
import type { RequestMappingInfo } from './request-mapping-info.js';

/** The class of a controller. */
export type ControllerClass = new (...args: any[]) => any;

/** Names a handler: a controller class and one of its methods. */
export interface HandlerReference {
  readonly controller: ControllerClass;
  readonly method: string;
}

/** A mapping as the handler mapping lists it. */
export interface RegisteredMapping {
  readonly name: string;
  readonly handler: HandlerReference;
  /** With every prefix. */
  readonly info: RequestMappingInfo;
}

/** Nest's own limits on a route, such as its host. Outside them the mapping does not exist. */
export interface RouteScope {
  /** Equal for equal scopes, and fit for messages. */
  readonly key: string;
  readonly vary: readonly string[];
  /** Headers that bring a request into the scope, as far as they are known. */
  readonly exampleHeaders: Readonly<Record<string, string>>;
  matches(request: MappingRequest): boolean;
  /** Present where Nest has put only a part of the mapping's paths under this prefix. */
  readonly matchesPath?: ((path: string) => boolean) | undefined;
  /**
   * Whether the route is for some hosts only, on Fastify. Plain Nest sends other hosts an error there,
   * whereas the module passes their requests to the next route. So the URL may have two handlers.
   */
  readonly opensUrlToOtherRoutes?: boolean | undefined;
  /** Settles what would be a tie: the lower wins, and no scope counts as `Infinity`. */
  rank(request: MappingRequest): number;
}

/** One row of the table. */
export interface Mapping extends RegisteredMapping {
  /** The variants of all its patterns, each pattern's in the order in which they are tried. */
  readonly variants: readonly PathVariant[];
  /** Its place in Nest's order of declaration. */
  readonly order: number;
  /** A Nest route such as `@Get()`, whose path is read as the adapter reads it. */
  readonly isStandard: boolean;
  /** Whether the handler has a `@Next()` parameter. */
  readonly hasNextParam?: boolean;
  /**
   * A plain route that takes `@Next()` may stand guard for later routes, so it keeps its place
   * ahead of all of them, or of those with the same path, as it does on that adapter.
   */
  readonly staysAheadOf?: 'all' | 'same-path' | undefined;
  readonly scope?: RouteScope | undefined;
  /** From `@Deprecated()` on the handler or on its class. */
  readonly deprecation?: DeprecationNotice | undefined;
}

/** Whether the API version matters. Plain routes, such as a health check, answer without one. */
export function isVersioned({ isStandard, info }: Pick<Mapping, 'isStandard' | 'info'>): boolean {
  return isStandard ? info.version.parsed !== undefined : !info.version.isNeutral;
}

export function handlerNameOf({ controller, method }: HandlerReference): string {
  return `${stableNameOf(controller) || 'anonymous'}.${method}`;
}

/** Such as `GET /reports/{id} produces(text/csv)`. */
export function describeMapping({ info, scope }: Mapping): string {
  return scope ? `${info.toString()} ${scope.key}` : info.toString();
}

/** The variant without a suffix or an added slash. A mapping without a path has `/a` and `/a/`, and `/a` counts. */
export function canonicalVariantOf({ variants }: Mapping, variant: PathVariant): PathVariant {
  const exact = variants.filter(({ addition }) => addition === '');
  return (
    exact.find(({ text }) => text !== '' && `${text}/` === variant.text) ??
    exact.find(({ declared }) => declared === variant.declared) ??
    variant
  );
}
