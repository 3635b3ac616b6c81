import type { NativeHandler } from '../../dispatch/endpoint.js';
import { pathOfTarget } from '../../http/request/live-request.js';
import { patch } from '../../nest/apply-patch.js';
import { privateField, symbolOf } from '../../nest/symbol-fields.js';
import type {
  MiddlewareStack,
  MountedMiddleware,
  StackReading,
} from '../../protection/middleware-stack.js';
import { LayerStack } from '../layer-stack.js';
import { innerLayersOf, mountPathsOf } from '../router-layers.js';
import type { Hooks, Instance } from './fastify-types.js';

/** The key under which a `ProbeRequest` stores the list of the middleware that it has reached. */
const STACK_READING = Symbol('request-mapping.stack-reading');
/** Maps each wrapper that Nest has created to the middleware inside it. */
const middlewareByWrapper = new WeakMap<Function, Function>();

/**
 * The arguments of one `app.use()` call, as `@fastify/middie` stores them: a path and functions, or
 * only functions.
 */
type MiddieEntry = [unknown, unknown?];

/** A dummy request that finds out which middleware would run for a URL. */
interface ProbeRequest {
  readonly method: string;
  /** Inside a middleware, middie has removed the mount's path from this URL. */
  readonly url: string;
  [STACK_READING]?: StackReading;
}

/** The object of middie that matches and runs the middleware. */
interface MiddieEngine {
  run(request: object, response: object, done: () => void): void;
}

/**
 * Finds the middleware that would run for a request on Fastify.
 *
 * Middleware runs in `@fastify/middie`, whose "engine" matches the paths but does not expose its
 * matchers. So this class makes middie build a second engine with the same paths. The functions of
 * that engine only record that a dummy request has reached them.
 */
export class MiddieStack implements MiddlewareStack {
  /**
   * The entries that Nest has mounted for `forRoutes()`. The second engine keeps them unchanged,
   * because Nest's wrapper makes its own path check. `track` stops a dummy request from running the
   * real middleware.
   */
  private readonly nestEntries = new WeakSet<MiddieEntry>();
  private engine: MiddieEngine | undefined;
  /** How many entries the second engine was built from. It is rebuilt if that number changes. */
  private entryCountOfEngine = 0;

  constructor(
    adapter: object,
    private readonly instance: Instance,
    private readonly hooks: Hooks,
  ) {
    patch('adapter.wrapMiddleware', adapter, (wrap) => (given: unknown) => {
      const wrapped: unknown = wrap(given);
      if (typeof given !== 'function' || wrapped === given) return wrapped;
      middlewareByWrapper.set(wrapped as Function, given);
      return wrapped;
    });
  }

  track(callback: NativeHandler, mount: (callback: NativeHandler) => unknown): unknown {
    const { length } = this.entries ?? [];
    const result = mount((request: ProbeRequest, response, next: () => void) => {
      if (!request[STACK_READING]) return callback(request, response, next);
      request[STACK_READING].mounted.push({ handler: callback });
      return next();
    });
    for (const entry of this.entries?.slice(length) ?? []) this.nestEntries.add(entry);
    return result;
  }

  read(method: string, _path: string, target: string): StackReading {
    const { entries } = this;
    const mounted: MountedMiddleware[] = [];
    // If middie is absent but `use` exists, report an incomplete result. Another plugin, such as
    // `@fastify/express`, then runs the middleware.
    if (!entries?.length) return { mounted, isComplete: !!entries || !this.instance.use };
    if (this.entryCountOfEngine !== entries.length) this.engine = this.buildEngine(entries);
    this.entryCountOfEngine = entries.length;
    const reading = { mounted, isComplete: true };
    const request = {
      method,
      url: target,
      originalUrl: target,
      headers: {},
      [STACK_READING]: reading,
    };
    let isComplete = false;
    try {
      this.engine?.run(request, {}, () => (isComplete = true));
    } catch {
      // This release of middie or Nest cannot read the URL. The result is reported as incomplete.
    }
    return { mounted, isComplete: isComplete && reading.isComplete };
  }

  mountPaths(): unknown[] {
    return (this.entries ?? []).flatMap((entry) => {
      const { path, handlers } = readEntry(entry);
      return [path ?? '', ...handlers.flatMap((each) => mountPathsOf(innerLayersOf(each) ?? []))];
    });
  }

  private get entries(): MiddieEntry[] | undefined {
    return privateField<MiddieEntry[]>(this.instance, 'fastify-middie-middlewares');
  }

  /**
   * Builds the second engine. Middie creates an engine for each child of the Fastify instance, so
   * this calls middie's `onRegister` hook with a dummy child.
   */
  private buildEngine(entries: readonly MiddieEntry[]): MiddieEngine | undefined {
    const child = Object.create(this.instance) as Record<PropertyKey, unknown>;
    const keyOf = (name: string): symbol =>
      symbolOf(this.instance, `fastify-middie-${name}`) ?? Symbol();
    child[keyOf('middlewares')] = entries.map((entry) =>
      this.nestEntries.has(entry) ? entry : toProbeEntry(entry),
    );
    child[keyOf('children')] = [];
    child[keyOf('instance')] = undefined;
    child.decorate = (name: string, value: unknown) => (child[name] = value);
    this.hooks.onRegister.find(({ name }) => name === 'onRegister')?.(child);
    return child[keyOf('instance')] as MiddieEngine | undefined;
  }
}

function readEntry([first, second]: MiddieEntry): { path: unknown; handlers: Function[] } {
  const [path, given] =
    second === undefined || second === null ? [undefined, first] : [first, second];
  return {
    path,
    handlers: ([given].flat() as Function[]).map(
      (handler) => middlewareByWrapper.get(handler) ?? handler,
    ),
  };
}

/**
 * Creates an entry with the same path, whose function records the middleware instead of running it.
 */
function toProbeEntry(entry: MiddieEntry): MiddieEntry {
  const { path, handlers } = readEntry(entry);
  const probe = (request: ProbeRequest, _response: unknown, next: () => void): void => {
    const reading = request[STACK_READING]!;
    for (const handler of handlers) {
      const stack = innerLayersOf(handler);
      if (stack) {
        const router = new LayerStack(() => ({ stack }));
        router.readLayers(stack, request.method, pathOfTarget(request.url), reading);
      } else {
        reading.mounted.push({ handler, path });
        // A function with a `handle` method is probably another framework's router, which cannot be
        // read.
        if ('handle' in handler) reading.isComplete = false;
      }
    }
    next();
  };
  return path === undefined ? [probe] : [path, probe];
}
