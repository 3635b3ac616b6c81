import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';

interface Declared {
  readonly handler: HandlerReference;
  /** With all prefixes of ours. Nest's global prefix, module path and URI version come later. */
  readonly infos: readonly RequestMappingInfo[];
  /** Where its decorators alone would put it, in the adapter's syntax. */
  readonly unprefixedPaths: readonly string[];
}

/** A handler that follows our patterns. With no infos it is faulty or switched off. */
export interface MappedMethod extends Declared {
  readonly kind: 'mapped';
}

/** A Nest route such as `@Get()`: in the table, or left to Nest. Its infos have no path, and differ only in their version. */
export interface StandardMethod extends Declared {
  readonly kind: 'standard' | 'left-to-nest';
  /** In the adapter's syntax, from the path prefix on. */
  readonly paths: readonly string[];
  /** Whether these differ from what Nest would make of its own decorators. */
  readonly hasChangedPaths: boolean;
  /** The regexes of the variables that came from our patterns. */
  readonly regexes: ReadonlyMap<string, string> | undefined;
}

/** What the explorer has found out about one controller method. */
export type HandlerMethod = MappedMethod | StandardMethod;

/** Looked up each time: other libraries replace methods while the app starts. */
export function functionOf({ controller, method }: HandlerReference): Function {
  return (controller.prototype as Record<string, Function>)[method]!;
}
