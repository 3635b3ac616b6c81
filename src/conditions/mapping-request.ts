import { ownField, toList } from '../common/collections.js';
import { parseContentType } from '../media/content-type.js';
import type { MediaType } from '../media/media-type.js';

/**
 * The request as conditions see it. It is the same on every HTTP adapter.
 *
 * @example
 * ```ts
 * const isBeta = (request: MappingRequest) => request.header('x-channel') === 'beta';
 * ```
 */
export interface MappingRequest<Native = any> {
  /** The HTTP method, in upper case. */
  readonly method: string;
  /** The path as the client sent it: still percent-encoded, and without the query string. */
  readonly path: string;
  /**
   * @internal The path and query that the HTTP adapter routes by, such as `/reports?draft=true`.
   */
  readonly target?: string | undefined;
  /** The adapter's own request object. */
  readonly native: Native;
  /**
   * The value to use in place of the Accept header, when the module's options choose the response
   * type in another way, such as by `?format=csv`.
   */
  readonly accept?: string | undefined;
  /** The API version that the request asks for. */
  readonly version?: string | undefined;
  /**
   * @internal The version to assume for a generated sample request, instead of reading it from the
   * request.
   */
  readonly assumedVersion?: string | undefined;
  /**
   * @internal If Content-Type is a versioned vendor type, its base type: `application/json` for
   * `application/vnd.acme.v2+json`.
   */
  readonly baseContentType?: MediaType | undefined;
  /**
   * The parsed body. It is present if the app has parsed it already, or if a `@MatchBody` on this
   * path needs it.
   */
  readonly body?: unknown;
  /**
   * @internal Whether there is a body without Content-Length or Transfer-Encoding, as HTTP/2
   * allows.
   */
  readonly hasUnframedBody?: boolean | undefined;
  /**
   * Returns a header by its case-insensitive name. The values of a repeated header are joined with
   * commas.
   */
  header(name: string): string | undefined;
  /**
   * Returns only the first value of a repeated header, if the HTTP adapter provides the values
   * separately.
   */
  firstHeader?(name: string): string | undefined;
  /** The first value of a parameter, from the query string or else from a URL-encoded form. */
  param(name: string): string | undefined;
}

/**
 * A request written as a simple object, for use without a server.
 *
 * @example
 * ```ts
 * const request: RequestDescription = { url: '/reports/7', headers: { Accept: 'text/csv' } };
 * ```
 */
export interface RequestDescription {
  /** The HTTP method. The default is GET. */
  method?: string;
  /** The path, with or without a query. */
  url: string;
  /** The request headers, by case-insensitive name. Give a list for a repeated header. */
  headers?: Readonly<Record<string, string | readonly string[] | undefined>>;
  /**
   * The body, already parsed. The fields of a URL-encoded form also count as request parameters.
   */
  body?: unknown;
}

/**
 * Creates a request without a server, for example to test a condition.
 *
 * @example
 * ```ts
 * const request = createMappingRequest({ url: '/reports?draft=true' });
 * new ParamsCondition('draft=true').getMatchingCondition(request); // Not null: it matches.
 * ```
 */
export function createMappingRequest(description: RequestDescription): MappingRequest {
  const method = (description.method ?? 'GET').toUpperCase();
  const url = description.url.replace(/^https?:\/\/[^/?#]*/i, '').replace(/#.*/s, '');
  const given = Object.entries(description.headers ?? {})
    .map(([name, value]) => [name.toLowerCase(), toList(value)] as const)
    .filter(([, values]) => values.length > 0);
  const valuesByName = new Map(given);
  const headers = Object.fromEntries(given.map(([name, values]) => [name, values.join(', ')]));
  const { body } = description;
  const path = pathOf(url);
  let query: URLSearchParams | undefined;
  return {
    method,
    path: path.startsWith('/') ? path : `/${path}`,
    target: url,
    native: { method, url, headers, body },
    body,
    hasUnframedBody: body !== undefined,
    header: (name) => valuesByName.get(name.toLowerCase())?.join(', '),
    firstHeader: (name) => valuesByName.get(name.toLowerCase())?.[0],
    param: (name) =>
      (query ??= queryOf(url)).get(name) ?? formField(body, headers['content-type'], name),
  };
}

export function pathOf(url: string): string {
  const end = url.indexOf('?');
  return end < 0 ? url : url.slice(0, end);
}

export function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(url.slice(pathOf(url).length).replace(/#.*/s, ''));
}

/**
 * The first value of a field in a parsed URL-encoded form. Returns `undefined` for any other kind
 * of body.
 */
export function formField(
  body: unknown,
  contentType: string | undefined,
  name: string,
): string | undefined {
  const type = body ? parseContentType(contentType) : null;
  if (type?.essence !== 'application/x-www-form-urlencoded') return undefined;
  // A parser with `extended: true` turns `a[b]=1` into nested objects.
  const nested = (): unknown => (name.match(/[^[\]]+/g) ?? []).reduce(ownField, body);
  const field = ownField(body, name) ?? (name.includes('[') ? nested() : undefined);
  const first: unknown = Array.isArray(field) ? field[0] : field;
  return typeof first === 'string' ? first : undefined;
}

/**
 * Whether the request has a body. Content-Type is ignored, since some clients send it with an empty
 * POST.
 */
export function hasBody(request: Pick<MappingRequest, 'header' | 'hasUnframedBody'>): boolean {
  if (request.header('transfer-encoding') !== undefined) return true;
  const length = request.header('content-length');
  return length === undefined ? !!request.hasUnframedBody : Number(length) > 0;
}
