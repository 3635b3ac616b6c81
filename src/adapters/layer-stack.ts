import type { IncomingMessage } from 'node:http';
import { methodMatches } from '../conditions/method-condition.js';
import type { NativeHandler } from '../dispatch/endpoint.js';
import type { RequestWithBody } from '../http/request/held-body.js';
import { tryDecode } from '../path/path-encoding.js';
import type { MiddlewareStack, StackReading } from '../protection/middleware-stack.js';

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
  routes: { handler: Function }[];
  lookupRest(method: string, path: string, skipped: number[]): { handler: Function }[];
}

export type Layer = ExpressLayer | NodeLayer | { table: NodeTable };

const ERROR_HANDLER_ARITY = 4;
/** Express hides a sub-app in a function of this name. */
const SUB_APP = 'mounted_app';

/** Reads the stack of an Express or node:http router, and of the routers within it. */
export class LayerStack implements MiddlewareStack {
  /** The last layer that leads to the dispatcher. Later ones protect none of our routes. */
  last: Layer | undefined;
  /** Our own functions in the stack, which protect nothing. */
  readonly own = new WeakSet<Function>();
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
    for (const layer of added) this.own.add(handlerOf(layer)!);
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
    const end = this.last ? stack.indexOf(this.last) + 1 : stack.length;
    return this.readLayers(stack.slice(0, end), method, path);
  }

  readLayers(
    layers: readonly Layer[],
    method: string,
    path: string,
    reading: StackReading = { mounted: [], isComplete: true },
  ): StackReading {
    // As node:http does, which leaves an escaped percent sign for the parameter's own decoding.
    const decoded = tryDecode(path.replaceAll('%25', '%2525'), decodeURI) ?? path;
    for (const layer of layers) {
      const enter = (handler: Function, rest: string, mountPath?: unknown): void => {
        const inner = innerStackOf(handler);
        if (inner)
          this.readLayers(inner, method, rest.startsWith('/') ? rest : `/${rest}`, reading);
        else if (handler.name === SUB_APP) reading.isComplete = false;
        else if (handler.length < ERROR_HANDLER_ARITY && !this.own.has(handler)) {
          const callback = this.callbacks.get(layer);
          const isRoute = !callback && ('table' in layer || ('route' in layer && !!layer.route));
          reading.mounted.push({ handler: callback ?? handler, path: mountPath, isRoute });
        }
      };
      try {
        if ('table' in layer) {
          for (const { handler } of layer.table.lookupRest(method, decoded, []))
            enter(handler, path);
        } else if ('matchers' in layer) {
          const taken = layer.slash ? '' : firstMatch(layer.matchers, path);
          if (taken === undefined) continue;
          if (!layer.route) enter(layer.handle, path.slice(taken.length), layer.rawPath);
          for (const { handle } of handlersOf(layer.route, method))
            enter(handle, path, layer.route!.path);
        } else if ('matcher' in layer) {
          const taken = layer.matcher ? firstMatch([layer.matcher], decoded) : '';
          if (taken === undefined || !methodMatches(layer.method, method)) continue;
          enter(
            layer.handler,
            layer.isMount ? withoutSegmentsOf(taken, path) : path,
            layer.prefix || undefined,
          );
        } else reading.isComplete = false;
      } catch (error) {
        // The router meets the same broken escape, and answers 400.
        if ((error as Error).name !== 'URIError') throw error;
      }
    }
    return reading;
  }
}

/** The function that a layer calls. A node:http table of routes has none. */
export function handlerOf(layer: Layer): Function | undefined {
  if ('handle' in layer) return layer.handle;
  return 'handler' in layer ? layer.handler : undefined;
}

/** Of a router, or of an Express app that is used as a plain function. */
function innerStackOf(
  handler: Function & { stack?: unknown; router?: { stack?: unknown } },
): Layer[] | undefined {
  const stack = handler.stack ?? handler.router?.stack;
  return Array.isArray(stack) ? (stack as Layer[]) : undefined;
}

/** The start of the path that the first matcher to accept it takes. */
export function firstMatch(matchers: readonly Matcher[], path: string): string | undefined {
  for (const matcher of matchers) {
    const found = matcher(path);
    if (found) return found.path;
  }
  return undefined;
}

function handlersOf(route: ExpressLayer['route'], method: string): ExpressLayer[] {
  if (!route?._handlesMethod(method)) return [];
  return route.stack.filter((layer) => methodMatches(layer.method?.toUpperCase(), method));
}

/** By count, since the mount has matched the decoded path. */
function withoutSegmentsOf(taken: string, path: string): string {
  return path.split('/').slice(taken.replace(/\/$/, '').split('/').length).join('/');
}
