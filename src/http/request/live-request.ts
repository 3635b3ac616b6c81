import type { IncomingHttpHeaders } from 'node:http';
import { formField, type MappingRequest, queryOf } from '../../conditions/mapping-request.js';

/** The request target as it was routed, since a hook, a guard or a handler may rewrite `url`. */
export const TARGET = Symbol('request-mapping.target');

/** What the request objects of all adapters have in common. */
export interface NativeRequest {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  rawHeaders?: string[];
  httpVersionMajor?: number;
  stream?: { endAfterHeaders: boolean };
  raw?: NativeRequest;
  params?: unknown;
  body?: unknown;
  rawBody?: Buffer;
  originalUrl?: string;
  [TARGET]?: string;
}

/** A request on its way to a handler. Nothing is parsed until a condition asks for it. */
export class LiveRequest implements MappingRequest<NativeRequest> {
  private query: URLSearchParams | undefined;

  constructor(
    readonly native: NativeRequest,
    readonly method: string,
    readonly path: string,
    readonly target: string = native.url,
  ) {}

  get body(): unknown {
    return this.native.body;
  }

  get hasUnframedBody(): boolean {
    const { httpVersionMajor, stream } = this.native.raw ?? this.native;
    return httpVersionMajor === 2 && !stream?.endAfterHeaders;
  }

  header(name: string): string | undefined {
    const value: unknown = this.native.headers[name.toLowerCase()];
    if (typeof value === 'string') return value;
    // serverless-express gives Content-Length as a number.
    if (typeof value === 'number') return String(value);
    // Anything else comes from the prototype, as "constructor" does.
    return Array.isArray(value) ? value.join(', ') : undefined;
  }

  firstHeader(name: string): string | undefined {
    const joined = this.header(name);
    const wanted = name.toLowerCase();
    // Node cannot keep a header of that name among the parsed ones.
    if (!joined?.includes(', ') && wanted !== '__proto__') return joined;
    const lines = (this.native.raw ?? this.native).rawHeaders ?? [];
    const at = lines.findIndex((text, index) => index % 2 === 0 && text.toLowerCase() === wanted);
    const first = at < 0 ? undefined : lines[at + 1];
    // A middleware may have replaced what the client sent.
    return joined === undefined || joined.startsWith(`${first}, `) ? first : joined;
  }

  param(name: string): string | undefined {
    return (
      (this.query ??= queryOf(this.target)).get(name) ??
      formField(this.body, this.header('content-type'), name)
    );
  }
}

const ABSOLUTE_FORM = /^https?:\/\/[^/?#]+(?:(\/[^?#]*)|\?[^/]*$|$)/i;

/**
 * The path of a request target, for adapters that route by find-my-way. It is empty, and so matches
 * nothing, for a target such as `http://host?q/admin`, which routers and middleware disagree on.
 */
export function pathOfTarget(target: string): string {
  if (!target.startsWith('/')) {
    const found = ABSOLUTE_FORM.exec(target);
    return found ? (found[1] ?? '/') : '';
  }
  const query = target.indexOf('?');
  const path = query < 0 ? target : target.slice(0, query);
  const fragment = path.indexOf('#');
  return fragment < 0 ? path : path.slice(0, fragment);
}

const NO_NATIVE = Object.freeze({ headers: Object.freeze({}) }) as NativeRequest;

/** A request that a program has made by hand for `getHandler` may have none. */
export function nativeOf(request: MappingRequest): NativeRequest {
  return (request.native as NativeRequest | undefined) ?? NO_NATIVE;
}
