import type { NativeHandler } from '../../dispatch/endpoint.js';
import { patch, privateField, symbolOf } from '../../nest/patches.js';
import type {
  MiddlewareStack,
  MountedMiddleware,
  StackReading,
} from '../../protection/middleware-stack.js';
import type { Hooks, Instance } from './fastify-types.js';

const FOUND = Symbol('request-mapping.found');

/** The arguments of `use`: a path and functions, or only functions. */
type Entry = [unknown, unknown?];

interface Probe {
  [FOUND]?: MountedMiddleware[];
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
  private readonly nests = new WeakSet<Entry>();
  private engine: Engine | undefined;
  private builtFor = 0;

  constructor(
    adapter: object,
    private readonly instance: Instance,
    private readonly hooks: Hooks,
  ) {
    patch('adapter.wrapMiddleware', adapter, (wrap) => (given: unknown) => {
      const wrapped: unknown = wrap(given);
      if (typeof given !== 'function' || wrapped === given) return wrapped;
      // An Express router keeps its `handle`, by which `read` knows that there is more within.
      const { handle } = given as { handle?: unknown };
      return Object.assign(
        Object.defineProperty(wrapped as Function, 'name', { value: given.name }),
        handle ? { handle } : {},
      );
    });
  }

  track(callback: NativeHandler, mount: (callback: NativeHandler) => unknown): unknown {
    const { length } = this.entries ?? [];
    const result = mount((request: Probe, response, next: () => void) => {
      if (!request[FOUND]) return callback(request, response, next);
      request[FOUND].push({ handler: callback });
      return next();
    });
    for (const entry of this.entries?.slice(length) ?? []) this.nests.add(entry);
    return result;
  }

  read(method: string, _path: string, target: string): StackReading {
    const { entries } = this;
    const mounted: MountedMiddleware[] = [];
    // Another plugin may provide `use`, as `@fastify/express` does.
    if (!entries?.length) return { mounted, isComplete: !!entries || !this.instance.use };
    if (this.builtFor !== entries.length) this.engine = this.buildEngine(entries);
    this.builtFor = entries.length;
    const request = { method, url: target, originalUrl: target, headers: {}, [FOUND]: mounted };
    let isComplete = false;
    try {
      this.engine?.run(request, {}, () => (isComplete = true));
    } catch {
      // A URL that this release of middie or Nest cannot read.
    }
    const holdsRouter = ({ handler }: MountedMiddleware): boolean => 'handle' in handler;
    return { mounted, isComplete: isComplete && !mounted.some(holdsRouter) };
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
      this.nests.has(entry) ? entry : toProbe(entry),
    );
    child[keyOf('children')] = [];
    child[keyOf('instance')] = undefined;
    child.decorate = (name: string, value: unknown) => (child[name] = value);
    this.hooks.onRegister.find(({ name }) => name === 'onRegister')?.(child);
    return child[keyOf('instance')] as Engine | undefined;
  }
}

function toProbe([first, second]: Entry): Entry {
  const [path, handlers] =
    second === undefined || second === null ? [undefined, first] : [first, second];
  const probe = (request: Probe, _response: unknown, next: () => void): void => {
    request[FOUND]!.push(
      ...([handlers].flat() as Function[]).map((handler) => ({ handler, path })),
    );
    next();
  };
  return path === undefined ? [probe] : [path, probe];
}
