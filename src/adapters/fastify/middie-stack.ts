import type { NativeHandler } from '../../dispatch/endpoint.js';
import { pathOfTarget } from '../../http/request/live-request.js';
import { patch } from '../../nest/apply-patch.js';
import { privateField, symbolOf } from '../../nest/symbol-fields.js';
import type {
  MiddlewareStack,
  MountedMiddleware,
  StackReading,
} from '../../protection/middleware-stack.js';
import { innerLayersOf, LayerStack, mountPathsOf } from '../layer-stack.js';
import type { Hooks, Instance } from './fastify-types.js';

const STACK_READING = Symbol('request-mapping.stack-reading');
/** For a function in which Nest has wrapped a middleware: that middleware. */
const originals = new WeakMap<Function, Function>();

/** The arguments of `use`: a path and functions, or only functions. */
type Entry = [unknown, unknown?];

interface ProbeRequest {
  readonly method: string;
  /** Middie removes the mount's path from it. */
  readonly url: string;
  [STACK_READING]?: StackReading;
}

interface Engine {
  run(request: object, response: object, done: () => void): void;
}

/**
 * Fastify's middleware runs in `@fastify/middie`, which keeps its matchers to itself. So we have it
 * build a second engine from the same list, with functions that only note that they were reached.
 */
export class MiddieStack implements MiddlewareStack {
  /** What Nest has mounted. It matches the path once more before it calls our callback. */
  private readonly nestEntries = new WeakSet<Entry>();
  private engine: Engine | undefined;
  private entryCountOfEngine = 0;

  constructor(
    adapter: object,
    private readonly instance: Instance,
    private readonly hooks: Hooks,
  ) {
    patch('adapter.wrapMiddleware', adapter, (wrap) => (given: unknown) => {
      const wrapped: unknown = wrap(given);
      if (typeof given !== 'function' || wrapped === given) return wrapped;
      originals.set(wrapped as Function, given);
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
    // Another plugin may provide `use`, as `@fastify/express` does.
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
      // A URL that this release of middie or Nest cannot read.
    }
    return { mounted, isComplete: isComplete && reading.isComplete };
  }

  mountPaths(): unknown[] {
    return (this.entries ?? []).flatMap((entry) => {
      const { path, handlers } = readEntry(entry);
      return [path ?? '', ...handlers.flatMap((each) => mountPathsOf(innerLayersOf(each) ?? []))];
    });
  }

  private get entries(): Entry[] | undefined {
    return privateField<Entry[]>(this.instance, 'fastify-middie-middlewares');
  }

  /** Middie builds an engine for each child of the instance. This shows it one that is not real. */
  private buildEngine(entries: readonly Entry[]): Engine | undefined {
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
    return child[keyOf('instance')] as Engine | undefined;
  }
}

function readEntry([first, second]: Entry): { path: unknown; handlers: Function[] } {
  const [path, given] =
    second === undefined || second === null ? [undefined, first] : [first, second];
  return { path, handlers: ([given].flat() as Function[]).map((it) => originals.get(it) ?? it) };
}

/** An entry with the same path, whose function only records what the real one would run. */
function toProbeEntry(entry: Entry): Entry {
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
        // Routers of other frameworks have a `handle` too.
        if ('handle' in handler) reading.isComplete = false;
      }
    }
    next();
  };
  return path === undefined ? [probe] : [path, probe];
}
