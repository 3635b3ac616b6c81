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
 * Express runs the callbacks of `app.param()` once for each value, but only within one router.
 * A winner's route runs in a router of its own, after middleware may have triggered the callbacks
 * in the app's router. This class keeps the results, so that the callbacks do not run twice.
 */
export class ParamCallbackResults {
  /** By request, and then by name and value. */
  private readonly results = new WeakMap<object, Map<string, unknown>>();

  constructor(private readonly callbacks: ParamCallbacks) {
    const record: ParamCallback = (request, _response, next, value, name) => {
      const results = this.results.get(request) ?? new Map<string, unknown>();
      this.results.set(request, results.set(keyOf(name, value), request.params[name]));
      return next();
    };
    for (const list of Object.values(callbacks)) list.push(record);
  }

  /** `params`, with each value as the callbacks have left it for this request. */
  appliedTo(params: PathParams, request: object): PathParams {
    const results = this.results.get(request);
    if (!results) return params;
    const entries = Object.entries(params).map(([name, value]) => {
      const key = keyOf(name, value);
      return [name, results.has(key) ? results.get(key) : value] as const;
    });
    return Object.fromEntries(entries);
  }

  /** The callbacks for a winner's router, which reuse an earlier result. */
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
