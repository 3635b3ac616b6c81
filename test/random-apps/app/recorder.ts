import type { TestResponse, Request } from '../../support/http-client.js';
import type { HandlerSpec } from '../app-spec.js';

/** A copy of a request body, which stays the same if the app later changes the body. */
export interface BodySnapshot {
  type: 'object' | 'string' | 'buffer';
  content: string;
}

/** What one middleware, hook, schema, parser or guard saw when it ran. */
export interface Observation {
  by: string;
  params?: Record<string, unknown>;
  body?: BodySnapshot;
}

/**
 * One call of a handler: its params and body, and the middleware, hooks and guards that ran before
 * it.
 */
export interface HandlerRun {
  handler: HandlerSpec;
  params: Record<string, unknown>;
  body?: BodySnapshot;
  observations: Observation[];
}

/** Everything that happened in the app during one request. */
export interface RequestTrace {
  request: Request;
  /** `undefined` if the connection broke or timed out. */
  response?: TestResponse;
  usesCache: boolean;
  observations: Observation[];
  runs: HandlerRun[];
  /** The last handler whose guard ran. After a cache hit, the handler itself has not run. */
  guardedHandler?: HandlerSpec;
  /**
   * The metadata keys whose value, as a guard read it, differed from the value in the decorator.
   */
  changedMetadata: string[];
  cacheLookups: { key: unknown; handler: HandlerSpec; storedBy?: RequestTrace }[];
  exceptions: string[];
  errorLogs: string[];
}

/**
 * Records the params and bodies that an app's middleware, hooks, guards and handlers receive. It
 * keeps only the current request's trace, so requests must be sent one at a time.
 */
export class Recorder {
  trace = newTrace({ url: '' }, false);

  begin(request: Request, usesCache: boolean): RequestTrace {
    return (this.trace = newTrace(request, usesCache));
  }

  recordObservation(by: string, { params, body }: { params?: unknown; body?: unknown } = {}): void {
    this.trace.observations.push({ by, params: copyOf(params), body: snapshotOf(body) });
  }

  recordHandlerRun(handler: HandlerSpec, params: unknown, body: unknown): void {
    const { runs, observations } = this.trace;
    runs.push({
      handler,
      params: copyOf(params)!,
      body: snapshotOf(body),
      observations: [...observations],
    });
  }
}

function newTrace(request: Request, usesCache: boolean): RequestTrace {
  const lists = { observations: [], runs: [], changedMetadata: [], cacheLookups: [] };
  return { request, usesCache, ...lists, exceptions: [], errorLogs: [] };
}

function copyOf(params: unknown): Record<string, unknown> | undefined {
  if (!params) return undefined;
  return Object.fromEntries(Object.entries(params).filter(([, value]) => value !== undefined));
}

function snapshotOf(body: unknown): BodySnapshot | undefined {
  if (body === undefined || body === null) return undefined;
  if (Buffer.isBuffer(body)) return { type: 'buffer', content: body.toString() };
  if (typeof body === 'string') return { type: 'string', content: body };
  return { type: 'object', content: JSON.stringify(body) };
}
