import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';

interface HandlerMethodBase {
  readonly handler: HandlerReference;
  /**
   * The handler's mappings, with the prefix from `pathPrefixes`. Nest's global prefix, module path
   * and URI version are added later.
   */
  readonly infos: readonly RequestMappingInfo[];
  /** The paths from the handler's decorators alone, in the HTTP adapter's syntax. */
  readonly unprefixedPaths: readonly string[];
}

/**
 * A handler with a mapping decorator such as `@GetMapping()`. `infos` is empty if the handler has a
 * start-up error, or if the app has removed its mappings.
 */
export interface MappedMethod extends HandlerMethodBase {
  readonly kind: 'mapped';
}

/**
 * A handler with a Nest route decorator such as `@Get()`. This module routes its requests, unless
 * the `leaveToNest` option selects its controller. Its `infos` have no path (see `paths`), and
 * there is one for each declared version.
 */
export interface StandardMethod extends HandlerMethodBase {
  readonly kind: 'standard' | 'left-to-nest';
  /**
   * The prefix from `pathPrefixes`, the class's path and the method's path, joined in the adapter's
   * syntax.
   */
  readonly paths: readonly string[];
  /** Whether `paths` differs from the paths that Nest alone would build from the decorators. */
  readonly hasChangedPaths: boolean;
  /** The regexes of variables in the prefix or class path, by name: `\d+` for `{id:\d+}`. */
  readonly regexes: ReadonlyMap<string, string> | undefined;
}

/** One route handler of a controller, with its mappings. */
export type HandlerMethod = MappedMethod | StandardMethod;

/**
 * The handler's function. It is not cached, because other libraries replace methods during
 * start-up.
 */
export function functionOf({ controller, method }: HandlerReference): Function {
  return (controller.prototype as Record<string, Function>)[method]!;
}
