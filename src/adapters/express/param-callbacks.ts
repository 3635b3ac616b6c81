import type { Next } from '../../dispatch/endpoint.js';
import type { PathParams } from '../../path/adapter-paths.js';

type ParamCallback = (
  request: RequestWithParams,
  response: unknown,
  next: Next,
  value: unknown,
  name: string,
) => unknown;

/** The callbacks of `app.param()`, by the name of their parameter. */
export type ParamCallbacks = Record<string, ParamCallback[]>;

interface RequestWithParams {
  params: Record<string, unknown>;
}

/**
 * Stores the results of the `app.param()` callbacks, so that they do not run twice for a request.
 *
 * Express runs them once for each value, but only within one router. The module runs each handler
 * in a separate router, and a middleware may already have triggered the callbacks in the app's
 * router.
 */
export class ParamCallbackResults {
  /** For each request, the param values after the callbacks. The inner key looks like `id=7`. */
  private readonly results = new WeakMap<object, Map<string, unknown>>();

  constructor(private readonly callbacks: ParamCallbacks) {
    const record: ParamCallback = (request, _response, next, value, name) => {
      const results = this.results.get(request) ?? new Map<string, unknown>();
      this.results.set(request, results.set(keyOf(name, value), request.params[name]));
      return next();
    };
    for (const list of Object.values(callbacks)) list.push(record);
  }

  /** Returns `params`, with the values that the callbacks have set for this request. */
  appliedTo(params: PathParams, request: object): PathParams {
    const results = this.results.get(request);
    if (!results) return params;
    const entries = Object.entries(params).map(([name, value]) => {
      const key = keyOf(name, value);
      return [name, results.has(key) ? results.get(key) : value] as const;
    });
    return Object.fromEntries(entries);
  }

  /**
   * Wraps the callbacks for a handler's router. A callback is skipped if its result is already
   * stored.
   */
  callbacksReusingResults(): ParamCallbacks {
    const skipIfDone =
      (callback: ParamCallback): ParamCallback =>
      (request, response, next, value, name) => {
        const results = this.results.get(request);
        if (!results?.has(keyOf(name, value)))
          return callback(request, response, next, value, name);
        request.params[name] = results.get(keyOf(name, value));
        return next();
      };
    const entries = Object.entries(this.callbacks).map(([name, list]) => [
      name,
      list.map(skipIfDone),
    ]);
    return Object.fromEntries(entries) as ParamCallbacks;
  }
}

function keyOf(name: string, value: unknown): string {
  return `${name}=${String(value)}`;
}
