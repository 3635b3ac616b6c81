import type { IncomingMessage } from 'node:http';
import type { RequestWithBody } from '../http/request/pre-read-body.js';
import { isSubApp, subAppIn } from './sub-apps.js';

// The undocumented structure of the Express and node:http routers. A router has a stack of layers,
// and each layer is a middleware, a route or a table of routes. Either kind of router can be
// mounted in the other kind.

export type ConnectRequest = IncomingMessage & RequestWithBody;

/** Tests a path. On success, it returns the matched part of the path and the params. */
export type Matcher = (path: string) => { path: string; params: object } | false;

export interface ExpressLayer {
  handle: Function;
  matchers: Matcher[];
  /** True for a middleware that is mounted on `/`, and so matches every path. */
  slash: boolean;
  rawPath?: unknown;
  route?: { path: unknown; stack: ExpressLayer[]; _handlesMethod(method: string): boolean };
  /** The HTTP method. Only the layers inside a route have it. */
  method?: string;
}

/** A middleware or a route of the node:http router. */
interface NodeLayer {
  handler: Function;
  matcher: Matcher | null;
  method: string | undefined;
  isMount: boolean;
  prefix: string;
}

/** A group of routes that the node:http router searches together. */
export interface NodeTable {
  routes: { handler: Function; path: string }[];
  /**
   * Finds the most specific route, whose handlers run first. Returns `null` if no route matches.
   */
  lookup(method: string, path: string): { handlers?: Function[] } | null;
  /** Finds all routes that match, except for the routes in `skipped`. */
  lookupRest(
    method: string,
    path: string,
    skipped: number[],
  ): { handler: Function; params: object }[];
}

export type Layer = ExpressLayer | NodeLayer | { table: NodeTable };

/** The path of every middleware and route in `layers`, including those in nested routers. */
export function mountPathsOf(layers: readonly Layer[]): unknown[] {
  return layers.flatMap((layer) => {
    if ('table' in layer) return layer.table.routes.map(({ path }) => path);
    const inner = mountPathsOf(innerLayersOf(handlerOf(layer)!) ?? []);
    if ('prefix' in layer) return [layer.prefix, ...inner];
    // Skip the routes that the module manages. `HandlerRouters` has removed their matchers.
    if (!layer.matchers?.length) return inner;
    return [layer.slash ? '' : (layer.route?.path ?? layer.rawPath), ...inner];
  });
}

/** The function that a layer calls. A node:http table of routes has none. */
export function handlerOf(layer: Layer): Function | undefined {
  if ('handle' in layer) return layer.handle;
  return 'handler' in layer ? layer.handler : undefined;
}

/** The layers within a router, or within an Express app. */
export function innerLayersOf(
  handler: Function & { stack?: unknown; router?: { stack?: unknown } },
): Layer[] | undefined {
  const owner = isSubApp(handler) ? subAppIn(handler) : handler;
  try {
    const stack = owner?.stack ?? owner?.router?.stack;
    return Array.isArray(stack) ? (stack as Layer[]) : undefined;
  } catch {
    // An Express 4 app throws when its `router` is read.
    return undefined;
  }
}

/** The result of the first matcher that accepts the path. */
export function firstMatch(matchers: readonly Matcher[], path: string): ReturnType<Matcher> {
  for (const matcher of matchers) {
    const found = matcher(path);
    if (found) return found;
  }
  return false;
}
