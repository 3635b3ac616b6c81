import type { NativeHandler } from '../dispatch/endpoint.js';
import type { PathParams } from '../path/adapter-paths.js';

/** A function in the adapter's middleware stack. */
export interface MountedMiddleware {
  readonly handler: Function;
  /** The path or regex of the mount, if the adapter stores it. */
  readonly path?: unknown;
  /**
   * True for a route handler, as from `app.get()`. It may send the response instead of calling
   * `next()`.
   */
  readonly isRoute?: boolean;
  /** The `request.params` that the function would see. On Fastify, middleware gets no params. */
  readonly params?: PathParams;
}

/** The functions that would run for a request before it reaches the module's handlers. */
export interface StackReading {
  readonly mounted: MountedMiddleware[];
  /**
   * False if `mounted` may be incomplete, because the request enters something that the module
   * cannot look into, such as another framework's app.
   */
  isComplete: boolean;
}

/**
 * Reads the adapter's real middleware stack, including what `app.use()` has added. It matches URLs
 * with the adapter's own matchers, so that the result agrees with what really runs.
 */
export interface MiddlewareStack {
  /**
   * Calls `mount` to add `callback` to the stack. `read` then reports `callback`, even if the
   * adapter has wrapped it.
   */
  track(callback: NativeHandler, mount: (callback: NativeHandler) => unknown): unknown;
  /**
   * Lists the functions that would run for a request, without running them.
   *
   * @param target The URL as sent. `path` is the part of it that the adapter matches.
   */
  read(method: string, path: string, target: string): StackReading;
  /**
   * For a Nest app that is mounted in an Express app: lists the functions that the parent app runs
   * first.
   *
   * @param path The path without the prefix under which the Nest app is mounted.
   */
  readParent?(request: object, method: string, path: string): StackReading | undefined;
  /**
   * Calls `listener` once the Nest app is mounted in an Express app, which may be after start-up.
   * From then on, `read` and `mountPaths` include the parent's middleware.
   */
  onMountInParent?(listener: () => void): void;
  /**
   * The path or regex of every mount. An entry is `undefined` if the adapter does not store the
   * path.
   */
  mountPaths(): unknown[];
}
