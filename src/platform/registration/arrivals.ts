import { RequestMethod } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { KEYS, read } from '../../decorators/metadata.js';
import type { HandlerReference } from '../../mapping/mapping.js';
import { shadow } from '../shadow.js';
import type { Version } from './scope.js';

const VERBS = Object.keys(RequestMethod)
  .filter((key) => Number.isNaN(Number(key)))
  .map((method) => method.toLowerCase());

type NativeHandler = (request: any, response: any, next?: any) => unknown;

/** A route that Nest has asked the adapter to register. */
export interface Arrival {
  /** The adapter's method, such as `get` or `all`. */
  readonly verb: string;
  readonly path: string;
  readonly handler: NativeHandler;
  /** Absent if the function has lost its metadata. */
  readonly stamp: HandlerReference | undefined;
  /** Under header, media type and custom versioning. */
  readonly version: Version | undefined;
}

export function register(
  adapter: AbstractHttpAdapter,
  verb: string,
  path: string,
  handler: NativeHandler,
): void {
  (adapter as unknown as Record<string, (...args: unknown[]) => void>)[verb]!(path, handler);
}

/**
 * Holds back the routes that Nest registers. It registers all of them in one synchronous pass, so
 * a microtask queued at the first one delivers them before any `onModuleInit`.
 */
export class ArrivalQueue {
  private arrivals: Arrival[] | undefined = [];
  private readonly restores: (() => void)[];
  private readonly versions = new WeakMap<NativeHandler, Version>();
  private declaredPath: string | undefined;

  constructor(
    adapter: AbstractHttpAdapter,
    private readonly deliver: (arrivals: Arrival[]) => void,
  ) {
    const triggerHook = adapter.getOnRouteTriggered?.bind(adapter);
    this.restores = [
      ...VERBS.map((verb) =>
        shadow(adapter, verb as 'get', (original) => (...args: unknown[]) => {
          const isHeld = this.hold(verb, args, triggerHook?.());
          return isHeld ? adapter.getInstance() : original(...args);
        }),
      ),
      shadow(adapter, 'applyVersionFilter', (original) => (handler, version: Version, options) => {
        const filtered = original(handler, version, options) as NativeHandler;
        this.versions.set(filtered, version);
        return filtered;
      }),
      shadow(adapter, 'normalizePath', (original) => (path: string) => {
        this.declaredPath = path;
        return original(path);
      }),
      // Nest 11 would wrap each handler for this hook and lose its metadata, so we call the hook.
      shadow(adapter, 'getOnRouteTriggered', () => () => undefined),
    ];
  }

  /** Delivers once, even if nothing has arrived. */
  flush(): void {
    const { arrivals } = this;
    if (!arrivals) return;
    this.arrivals = undefined;
    for (const restore of this.restores) restore();
    this.deliver(arrivals);
  }

  private hold(verb: string, args: unknown[], onTriggered: Function | undefined): boolean {
    const [path, handler] = args as [string, NativeHandler];
    const declaredPath = this.declaredPath;
    this.declaredPath = undefined;
    if (!this.arrivals || args.length !== 2 || typeof handler !== 'function') return false;
    const stamp = read<HandlerReference>(KEYS.stamp, handler);
    if (!stamp && this.arrivals.length === 0) return false;
    if (this.arrivals.length === 0) queueMicrotask(() => this.flush());

    const method = RequestMethod[verb.toUpperCase() as 'GET'];
    const announce = onTriggered && ((): unknown => onTriggered(method, declaredPath ?? path));
    const version = this.versions.get(handler);
    this.arrivals.push({ verb, path, handler: announced(handler, announce), stamp, version });
    return true;
  }
}

function announced(handler: NativeHandler, announce: (() => unknown) | undefined): NativeHandler {
  if (!announce) return handler;
  const wrapper: NativeHandler = (request, response, next) => {
    announce();
    return handler(request, response, next);
  };
  // Fastify's adapter reads the route's options from the function and its metadata.
  return Object.setPrototypeOf(wrapper, handler) as NativeHandler;
}
