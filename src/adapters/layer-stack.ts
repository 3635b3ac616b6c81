import { isText } from '../common/value-validators.js';
import { methodMatches } from '../conditions/method-condition.js';
import type { NativeHandler } from '../dispatch/endpoint.js';
import type { PathParams } from '../path/adapter-paths.js';
import { decodeForRouting } from '../path/path-encoding.js';
import type { MiddlewareStack, StackReading } from '../protection/middleware-stack.js';
import {
  type ExpressLayer,
  firstMatch,
  handlerOf,
  innerLayersOf,
  type Layer,
  mountPathsOf,
} from './router-layers.js';
import { isSubApp, subAppIn } from './sub-apps.js';

/**
 * An Express app. After `parent.use('/api', app)`, it has a `parent` and the `mountpath` `/api`.
 */
export interface MountedApp {
  readonly parent?: MountedApp;
  readonly mountpath?: unknown;
  once?(event: 'mount', listener: () => void): unknown;
}

const ERROR_HANDLER_ARITY = 4;
/** The match result for a middleware that is mounted without a path. */
const ROOT_MATCH = { path: '', params: {} };

/**
 * Finds the functions that an Express or node:http router would run for a request, without running
 * them. It also looks inside nested routers.
 */
export class LayerStack implements MiddlewareStack {
  /** The last layer that calls the dispatcher. Later layers run too late to protect a handler. */
  lastDispatcherLayer: Layer | undefined;
  /** The module's own functions in the stack. They are not reported as middleware. */
  readonly ownFunctions = new WeakSet<Function>();
  /** The function that Nest has mounted in each layer, before any library has wrapped it. */
  private readonly callbacksByLayer = new WeakMap<Layer, Function>();

  /** @param getRouter Called as late as possible, since Express creates its router on first use. */
  constructor(
    private readonly getRouter: () => { stack: Layer[] },
    private readonly app?: MountedApp,
  ) {}

  get layers(): Layer[] {
    return this.getRouter().stack;
  }

  /**
   * Mounts one of the module's own middleware functions by calling `mount`, and moves the new layer
   * to just after `previous`. With no `previous`, the layer becomes the first.
   */
  insertAfter(
    previous: Layer | undefined,
    middleware: NativeHandler,
    mount: (middleware: NativeHandler) => unknown,
  ): void {
    const { layers } = this;
    const { length } = layers;
    mount(middleware);
    const added = layers.splice(length);
    for (const layer of added) this.ownFunctions.add(handlerOf(layer)!);
    layers.splice(previous ? layers.indexOf(previous) + 1 : 0, 0, ...added);
  }

  track(callback: NativeHandler, mount: (callback: NativeHandler) => unknown): unknown {
    const stack = this.layers;
    const { length } = stack;
    const result = mount(callback);
    // Store the callback by layer, because tracing libraries replace the layer's function with a
    // wrapper.
    for (const layer of stack.slice(length)) this.callbacksByLayer.set(layer, callback);
    return result;
  }

  read(method: string, path: string): StackReading {
    const stack = this.layers;
    const end = this.lastDispatcherLayer
      ? stack.indexOf(this.lastDispatcherLayer) + 1
      : stack.length;
    const parent = this.parentLayersAndBasePath();
    const inParent = parent && this.readLayers(parent.layers, method, parent.basePath + path);
    const reading = this.readLayers(stack.slice(0, end), method, path, inParent);
    const later = this.routesAfterDispatcher(method, path);
    return {
      ...reading,
      mounted: reading.mounted.filter(({ handler }) => !later.includes(handler)),
    };
  }

  /**
   * Lists the handlers of matching routes that would run after the dispatcher, too late to protect
   * a controller. Only node:http has such routes: its router runs the most specific route first,
   * even if that route was added later.
   */
  private routesAfterDispatcher(method: string, path: string): Function[] {
    if (!this.lastDispatcherLayer || !('table' in this.lastDispatcherLayer)) return [];
    const { table } = this.lastDispatcherLayer;
    try {
      const first = table.lookup(method, decodeForRouting(path))?.handlers ?? [];
      const dispatcherIndex = first.findIndex((handler) => this.ownFunctions.has(handler));
      const matching =
        dispatcherIndex < 0 ? [] : table.lookupRest(method, decodeForRouting(path), []);
      return matching
        .map(({ handler }) => handler)
        .filter((handler) => !first.slice(0, dispatcherIndex).includes(handler));
    } catch {
      // The path has a malformed escape, such as `%zz`. The router will respond with 400.
      return [];
    }
  }

  readParent(request: object, method: string, path: string): StackReading | undefined {
    const { app, baseUrl = '' } = request as { app?: MountedApp; baseUrl?: string };
    if (!app?.parent && baseUrl === '') return undefined;
    const layers = parentLayersBefore(app);
    return layers
      ? this.readLayers(layers, method, baseUrl + path)
      : { mounted: [], isComplete: false };
  }

  mountPaths(): unknown[] {
    const { layers = [], basePath = '' } = this.parentLayersAndBasePath() ?? {};
    const withoutBase = (path: unknown): unknown =>
      isText(path) && path.startsWith(`${basePath}/`) ? path.slice(basePath.length) : path;
    return [...mountPathsOf(layers).flat().map(withoutBase), ...mountPathsOf(this.layers)];
  }

  onMountInParent(listener: () => void): void {
    if (this.app?.parent) listener();
    else this.app?.once?.('mount', listener);
  }

  /**
   * For a Nest app that is mounted in an Express app, as in `parent.use('/api', app)`: returns the
   * layers that the parent runs first, and the base path `/api`. Returns `undefined` if there is no
   * parent, the mount path has variables, or the layers are unknown.
   */
  private parentLayersAndBasePath(): { layers: Layer[]; basePath: string } | undefined {
    const { app } = this;
    if (!app?.parent || !isText(app.mountpath) || /[:*{]/.test(app.mountpath)) return undefined;
    const layers = parentLayersBefore(app);
    return layers && { layers, basePath: app.mountpath.replace(/\/$/, '') };
  }

  /**
   * Adds each function in `layers` that would run for the request to `reading`, and returns it.
   *
   * @param outerParams The params of the mount, for a router with `mergeParams`.
   */
  readLayers(
    layers: readonly Layer[],
    method: string,
    path: string,
    reading: StackReading = { mounted: [], isComplete: true },
    outerParams: object = {},
  ): StackReading {
    const decoded = decodeForRouting(path);
    for (const layer of layers) {
      const visit = (
        handler: Function,
        rest: string,
        ownParams: object,
        mountPath?: unknown,
      ): void => {
        const params = { ...outerParams, ...ownParams };
        const inner = innerLayersOf(handler);
        if (inner) {
          const innerPath = rest.startsWith('/') ? rest : `/${rest}`;
          const mergesParams = !!Reflect.get(handler, 'mergeParams');
          this.readLayers(inner, method, innerPath, reading, mergesParams ? params : {});
        } else if (isSubApp(handler)) reading.isComplete = false;
        else if (handler.length < ERROR_HANDLER_ARITY && !this.ownFunctions.has(handler)) {
          const callback = this.callbacksByLayer.get(layer);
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
            visit(handler, path, params);
          }
        } else if ('matchers' in layer) {
          const found = layer.slash ? ROOT_MATCH : firstMatch(layer.matchers, path);
          if (!found) continue;
          if (!layer.route)
            visit(layer.handle, path.slice(found.path.length), found.params, layer.rawPath);
          for (const { handle } of handlersOf(layer.route, method)) {
            visit(handle, path, found.params, layer.route!.path);
          }
        } else if ('matcher' in layer) {
          const found = layer.matcher ? layer.matcher(decoded) : ROOT_MATCH;
          if (!found || !methodMatches(layer.method, method)) continue;
          const rest = layer.isMount ? withoutSegmentsOf(found.path, path) : path;
          visit(layer.handler, rest, found.params, layer.prefix || undefined);
        } else reading.isComplete = false;
      } catch (error) {
        // Ignore a malformed escape, such as `%zz`. The router will respond with 400.
        if ((error as Error).name !== 'URIError') throw error;
      }
    }
    return reading;
  }
}

/**
 * The layers that the parent of an Express app runs before that app. They are unknown if the app is
 * mounted in a router, or in an app that has a parent too.
 */
function parentLayersBefore(app: MountedApp | undefined): Layer[] | undefined {
  const parent = app?.parent;
  const layers = parent && !parent.parent ? (innerLayersOf(parent as Function) ?? []) : [];
  const end = layers.findIndex((layer) => {
    const handler = handlerOf(layer);
    return !!handler && isSubApp(handler) && subAppIn(handler) === app;
  });
  return end < 0 ? undefined : layers.slice(0, end);
}

/** The layers of an Express route that run for an HTTP method. */
function handlersOf(route: ExpressLayer['route'], method: string): ExpressLayer[] {
  if (!route?._handlesMethod(method)) return [];
  return route.stack.filter((layer) => methodMatches(layer.method?.toUpperCase(), method));
}

/**
 * Removes `mountPath` from the start of `path`. It counts segments instead of comparing text,
 * because `path` may be percent-encoded: `/admin` must also be removed from `/%61dmin/users`.
 */
function withoutSegmentsOf(mountPath: string, path: string): string {
  return path.split('/').slice(mountPath.replace(/\/$/, '').split('/').length).join('/');
}
