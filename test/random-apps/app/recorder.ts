import type { Answer, Request } from '../../support/http-client.js';
import type { HandlerSpec } from '../app-spec.js';

/** A body at one moment. Later changes to the body do not change it. */
export interface BodySnapshot {
  type: 'object' | 'string' | 'buffer';
  content: string;
}

/** What one middleware, hook, schema, parser or guard saw when it ran. */
export interface Sighting {
  by: string;
  params?: Record<string, unknown>;
  body?: BodySnapshot;
}

/** What a handler received, and all that had run before it. */
export interface Run {
  handler: HandlerSpec;
  params: Record<string, unknown>;
  body?: BodySnapshot;
  sightings: Sighting[];
}

/** All that happened in the app during one request. */
export interface Visit {
  request: Request;
  /** `undefined` if the connection broke or timed out. */
  response?: Answer;
  usesCache: boolean;
  sightings: Sighting[];
  runs: Run[];
  /** The last handler whose guard ran. A cache may have responded in its place. */
  guarded?: HandlerSpec;
  /** The metadata keys whose values, as a guard read them, were not the declared ones. */
  changedMetadata: string[];
  cacheLookups: { key: unknown; handler: HandlerSpec; storedBy?: Visit }[];
  exceptions: string[];
  errorLogs: string[];
}

/** Collects what the parts of one app see. Requests are sent one at a time. */
export class Recorder {
  visit = newVisit({ url: '' }, false);

  begin(request: Request, usesCache: boolean): Visit {
    return (this.visit = newVisit(request, usesCache));
  }

  saw(by: string, { params, body }: { params?: unknown; body?: unknown } = {}): void {
    this.visit.sightings.push({ by, params: copyOf(params), body: snapshotOf(body) });
  }

  ran(handler: HandlerSpec, params: unknown, body: unknown): void {
    const { runs, sightings } = this.visit;
    runs.push({
      handler,
      params: copyOf(params)!,
      body: snapshotOf(body),
      sightings: [...sightings],
    });
  }
}

function newVisit(request: Request, usesCache: boolean): Visit {
  const lists = { sightings: [], runs: [], changedMetadata: [], cacheLookups: [] };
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
