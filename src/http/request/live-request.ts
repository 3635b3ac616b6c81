import type { IncomingHttpHeaders } from 'node:http';
import { formField, type MappingRequest, queryOf } from '../../conditions/mapping-request.js';

/**
 * The key under which a request stores the URL that it was routed by. A hook, a guard or a handler
 * may rewrite `request.url` afterwards.
 */
export const ROUTED_TARGET = Symbol('request-mapping.target');

/** What the request objects of all adapters have in common. */
export interface NativeRequest {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  rawHeaders?: string[];
  httpVersionMajor?: number;
  stream?: { endAfterHeaders: boolean };
  /** On Fastify, Node's own request object. */
  raw?: NativeRequest;
  params?: unknown;
  body?: unknown;
  rawBody?: Buffer;
  originalUrl?: string;
  [ROUTED_TARGET]?: string;
}

/**
 * Adapts a real HTTP request to the interface that conditions read. The query is parsed on first
 * use.
 */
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

  /**
   * Whether this is an HTTP/2 request with a body. HTTP/2 can send a body without Content-Length or
   * Transfer-Encoding, so the headers do not tell.
   */
  get hasUnframedBody(): boolean {
    const { httpVersionMajor, stream } = this.native.raw ?? this.native;
    return httpVersionMajor === 2 && !stream?.endAfterHeaders;
  }

  header(name: string): string | undefined {
    const value: unknown = this.native.headers[name.toLowerCase()];
    if (typeof value === 'string') return value;
    // serverless-express gives Content-Length as a number.
    if (typeof value === 'number') return String(value);
    // Join a list of values. Ignore any other value, such as the function that
    // `headers.constructor` inherits from the prototype.
    return Array.isArray(value) ? value.join(', ') : undefined;
  }

  /** The first value of a header that the client may have sent several times. */
  firstHeader(name: string): string | undefined {
    const joined = this.header(name);
    const lowerName = name.toLowerCase();
    // Node joins repeated headers with ", ", and keeps a `__proto__` header only in `rawHeaders`.
    if (!joined?.includes(', ') && lowerName !== '__proto__') return joined;
    const lines = (this.native.raw ?? this.native).rawHeaders ?? [];
    const at = lines.findIndex(
      (text, index) => index % 2 === 0 && text.toLowerCase() === lowerName,
    );
    const first = at < 0 ? undefined : lines[at + 1];
    // If a middleware has replaced the header, its value is used instead of the client's.
    return joined === undefined || joined.startsWith(`${first}, `) ? first : joined;
  }

  param(name: string): string | undefined {
    return (
      (this.query ??= queryOf(this.target)).get(name) ??
      formField(this.body, this.header('content-type'), name)
    );
  }
}

/** A request target with a host, such as `http://example.com/a`. Group 1 is the path. */
const ABSOLUTE_FORM = /^https?:\/\/[^/?#]+(?:(\/[^?#]*)|\?[^/]*$|$)/i;

/**
 * The path of a request target, as the routers of Fastify and node:http read it: `/a` for `/a?b=1`.
 * For a target such as `http://host?q/admin`, routers and middleware find different paths. The
 * result is then empty, and matches no mapping.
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

const EMPTY_NATIVE_REQUEST = Object.freeze({ headers: Object.freeze({}) }) as NativeRequest;

/**
 * The adapter's request object. A request that was built by hand for `getHandler()` has no such
 * object, so the result then has only empty `headers`.
 */
export function nativeOf(request: MappingRequest): NativeRequest {
  return (request.native as NativeRequest | undefined) ?? EMPTY_NATIVE_REQUEST;
}
