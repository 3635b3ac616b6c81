import type { IncomingMessage } from 'node:http';
import { methodMatches } from '../conditions/method-condition.js';
import type { NativeHandler } from '../dispatch/endpoint.js';
import type { RequestWithBody } from '../http/request/pre-read-body.js';
import type { PathParams } from '../path/adapter-paths.js';
import { decodeForRouting } from '../path/path-encoding.js';
import type { MiddlewareStack, StackReading } from '../protection/middleware-stack.js';
import { isSubApp, subAppIn } from './sub-apps.js';

// The layers of the routers of Express and node:http. Either kind can be mounted in the other.

export type ConnectRequest = IncomingMessage & RequestWithBody;

export type Matcher = (path: string) => { path: string; params: object } | false;

export interface ExpressLayer {
  handle: Function;
  matchers: Matcher[];
  /** Mounted at the root. */
  slash: boolean;
  rawPath?: unknown;
  route?: { path: unknown; stack: ExpressLayer[]; _handlesMethod(method: string): boolean };
  /** On the layers of a route. */
  method?: string;
}

interface NodeLayer {
  handler: Function;
  matcher: Matcher | null;
  method: string | undefined;
  isMount: boolean;
  prefix: string;
}

export interface NodeTable {
  routes: { handler: Function; path: string }[];
  /** The handlers of the most specific route, which run first. It is no object if there is none. */
  lookup(method: string, path: string): { handlers?: Function[] } | null;
  lookupRest(
    method: string,
    path: string,
    skipped: number[],
  ): { handler: Function; params: object }[];
}

export type Layer = ExpressLayer | NodeLayer | { table: NodeTable };

/** An Express app, which knows the app that it is mounted in. */
type MountedApp = Function & { parent?: MountedApp };

const ERROR_HANDLER_ARITY = 4;
/** What a mount without a path matches. */
const AT_ROOT = { path: '', params: {} };

/** Reads the stack of an Express or node:http router, and of the routers within it. */
export class LayerStack implements MiddlewareStack {
  /** The last layer that leads to the dispatcher. Later ones protect none of our routes. */
  lastDispatcherLayer: Layer | undefined;
  /** Our own functions in the stack, which protect nothing. */
  readonly ownFunctions = new WeakSet<Function>();
  private readonly callbacks = new WeakMap<Layer, Function>();

  /** @param getRouter Called as late as possible, since Express creates its router on first use. */
  constructor(private readonly getRouter: () => { stack: Layer[] }) {}

  get layers(): Layer[] {
    return this.getRouter().stack;
  }

  /** Mounts a function of ours with `mount`, and moves its layer to just after `previous`. */
  insertAfter(previous: Layer, own: NativeHandler, mount: (own: NativeHandler) => unknown): void {
    const { layers } = this;
    const { length } = layers;
    mount(own);
    const added = layers.splice(length);
    for (const layer of added) this.ownFunctions.add(handlerOf(layer)!);
    layers.splice(layers.indexOf(previous) + 1, 0, ...added);
  }

  track(callback: NativeHandler, mount: (callback: NativeHandler) => unknown): unknown {
    const stack = this.layers;
    const { length } = stack;
    const result = mount(callback);
    // By layer, since tracing libraries wrap the functions.
    for (const layer of stack.slice(length)) this.callbacks.set(layer, callback);
    return result;
  }

  read(method: string, path: string): StackReading {
    const stack = this.layers;
    const end = this.lastDispatcherLayer
      ? stack.indexOf(this.lastDispatcherLayer) + 1
      : stack.length;
    const reading = this.readLayers(stack.slice(0, end), method, path);
    const later = this.routesAfterOurs(method, path);
    return {
      ...reading,
      mounted: reading.mounted.filter(({ handler }) => !later.includes(handler)),
    };
  }

  /** node:http runs the most specific route first. If that is one of ours, the other matching routes come too late. */
  private routesAfterOurs(method: string, path: string): Function[] {
    if (!this.lastDispatcherLayer || !('table' in this.lastDispatcherLayer)) return [];
    const { table } = this.lastDispatcherLayer;
    try {
      const first = table.lookup(method, decodeForRouting(path))?.handlers ?? [];
      const ownAt = first.findIndex((handler) => this.ownFunctions.has(handler));
      const matching = ownAt < 0 ? [] : table.lookupRest(method, decodeForRouting(path), []);
      return matching
        .map(({ handler }) => handler)
        .filter((it) => !first.slice(0, ownAt).includes(it));
    } catch {
      // The router meets the same broken escape, and responds with 400.
      return [];
    }
  }

  readParent(request: object, method: string, path: string): StackReading | undefined {
    const { app, baseUrl = '' } = request as { app?: MountedApp; baseUrl?: string };
    const parent = app?.parent;
    if (!parent && baseUrl === '') return undefined;
    const layers = parent && !parent.parent ? (innerLayersOf(parent) ?? []) : [];
    const end = layers.findIndex((layer) => {
      const handler = handlerOf(layer);
      return !!handler && isSubApp(handler) && subAppIn(handler) === app;
    });
    // The app is mounted in a router, or more deeply.
    if (end < 0) return { mounted: [], isComplete: false };
    return this.readLayers(layers.slice(0, end), method, baseUrl + path);
  }

  mountPaths(): unknown[] {
    return mountPathsOf(this.layers);
  }

  readLayers(
    layers: readonly Layer[],
    method: string,
    path: string,
    reading: StackReading = { mounted: [], isComplete: true },
  ): StackReading {
    const decoded = decodeForRouting(path);
    for (const layer of layers) {
      const enter = (
        handler: Function,
        rest: string,
        params: object,
        mountPath?: unknown,
      ): void => {
        const inner = innerLayersOf(handler);
        if (inner)
          this.readLayers(inner, method, rest.startsWith('/') ? rest : `/${rest}`, reading);
        else if (isSubApp(handler)) reading.isComplete = false;
        else if (handler.length < ERROR_HANDLER_ARITY && !this.ownFunctions.has(handler)) {
          const callback = this.callbacks.get(layer);
          const isRoute = !callback && ('table' in layer || ('route' in layer && !!layer.route));
          reading.mounted.push({
            handler: callback ?? handler,
            path: mountPath,
            isRoute,
            params: params as PathParams,
          });
        }
      };
      try {
        if ('table' in layer) {
          for (const { handler, params } of layer.table.lookupRest(method, decoded, [])) {
            enter(handler, path, params);
          }
        } else if ('matchers' in layer) {
          const found = layer.slash ? AT_ROOT : firstMatch(layer.matchers, path);
          if (!found) continue;
          if (!layer.route)
            enter(layer.handle, path.slice(found.path.length), found.params, layer.rawPath);
          for (const { handle } of handlersOf(layer.route, method)) {
            enter(handle, path, found.params, layer.route!.path);
          }
        } else if ('matcher' in layer) {
          const found = layer.matcher ? layer.matcher(decoded) : AT_ROOT;
          if (!found || !methodMatches(layer.method, method)) continue;
          const rest = layer.isMount ? withoutSegmentsOf(found.path, path) : path;
          enter(layer.handler, rest, found.params, layer.prefix || undefined);
        } else reading.isComplete = false;
      } catch (error) {
        // The router meets the same broken escape, and responds with 400.
        if ((error as Error).name !== 'URIError') throw error;
      }
    }
    return reading;
  }
}

export function mountPathsOf(layers: readonly Layer[]): unknown[] {
  return layers.flatMap((layer) => {
    if ('table' in layer) return layer.table.routes.map(({ path }) => path);
    const inner = mountPathsOf(innerLayersOf(handlerOf(layer)!) ?? []);
    if ('prefix' in layer) return [layer.prefix, ...inner];
    // Our own routes have no matchers.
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

function handlersOf(route: ExpressLayer['route'], method: string): ExpressLayer[] {
  if (!route?._handlesMethod(method)) return [];
  return route.stack.filter((layer) => methodMatches(layer.method?.toUpperCase(), method));
}

/** By count, since the mount has matched the decoded path. */
function withoutSegmentsOf(taken: string, path: string): string {
  return path.split('/').slice(taken.replace(/\/$/, '').split('/').length).join('/');
}
