import type { NativeHandler } from '../dispatch/endpoint.js';
import type { PathParams } from '../path/adapter-paths.js';

/** A function in the adapter's stack. */
export interface MountedMiddleware {
  readonly handler: Function;
  /** Where it is mounted, if the adapter keeps that. */
  readonly path?: unknown;
  /** A route may pass the request on, or may be the one that answers. */
  readonly isRoute?: boolean;
  /** What the function would find in `request.params`. Fastify gives middleware none. */
  readonly params?: PathParams;
}

/** What would run for a request before our routes. */
export interface StackReading {
  readonly mounted: MountedMiddleware[];
  /** False if the request would enter something that cannot be looked into, such as another framework's app. */
  isComplete: boolean;
}

/** The adapter's real middleware, however it got there, asked with the adapter's own matchers. */
export interface MiddlewareStack {
  /** Runs `mount`, and notes that whatever it adds to the stack stands for `callback`. */
  track(callback: NativeHandler, mount: (callback: NativeHandler) => unknown): unknown;
  /**
   * It runs no middleware.
   *
   * @param target The URL as sent, of which `path` is the part that the adapter matches.
   */
  read(method: string, path: string, target: string): StackReading;
  /**
   * On Express, for a Nest app that is mounted in another app: what that app runs first.
   *
   * @param path The part of the path that the Nest app gets.
   */
  readParent?(request: object, method: string, path: string): StackReading | undefined;
  /** The path or regex of every mount, as far as the adapter keeps it. `undefined` stands for an unknown one. */
  mountPaths(): unknown[];
}
