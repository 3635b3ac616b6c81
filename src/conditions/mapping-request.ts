import { ownField, toList } from '../common/collections.js';
import { parseContentType } from '../media/content-type.js';
import type { MediaType } from '../media/media-type.js';

/** What a condition sees of a request. */
export interface MappingRequest<Native = any> {
  /** In upper case. */
  readonly method: string;
  /** As sent: still percent-encoded, and without the query. */
  readonly path: string;
  /** @internal The request target as the adapter has routed it, with its query. */
  readonly target?: string | undefined;
  /** The adapter's own request object. */
  readonly native: Native;
  /** What stands for Accept, where content negotiation has found something else. */
  readonly accept?: string | undefined;
  /** The API version that the request asks for. */
  readonly version?: string | undefined;
  /** @internal For an example request, whose version no source could give. */
  readonly assumedVersion?: string | undefined;
  /** @internal What its Content-Type stands for, if that is the vendor type of an API version. */
  readonly baseContentType?: MediaType | undefined;
  /** The body, if it has been parsed: by the app, or for a `@MatchBody` on this path. */
  readonly body?: unknown;
  /** @internal HTTP/2 needs no header to announce a body. */
  readonly hasUnframedBody?: boolean | undefined;
  /** A header, by its name in any case. Repeated ones are joined with commas. */
  header(name: string): string | undefined;
  /** The first occurrence of a repeated header, where that is known. */
  firstHeader?(name: string): string | undefined;
  /** The first value of a parameter, from the query string or else from a URL-encoded form. */
  param(name: string): string | undefined;
}

/** A request in plain data. */
export interface RequestDescription {
  /** By default GET. */
  method?: string;
  /** The path, with or without a query. */
  url: string;
  headers?: Readonly<Record<string, string | readonly string[] | undefined>>;
  /** As a parser would give it. The fields of a URL-encoded form count as parameters. */
  body?: unknown;
}

/** Makes a request for conditions and the handler mapping, without a server. */
export function createMappingRequest(description: RequestDescription): MappingRequest {
  const method = (description.method ?? 'GET').toUpperCase();
  const url = description.url.replace(/^https?:\/\/[^/?#]*/i, '').replace(/#.*/s, '');
  const given = Object.entries(description.headers ?? {})
    .map(([name, value]) => [name.toLowerCase(), toList(value)] as const)
    .filter(([, values]) => values.length > 0);
  const lines = new Map(given);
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
    header: (name) => lines.get(name.toLowerCase())?.join(', '),
    firstHeader: (name) => lines.get(name.toLowerCase())?.[0],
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

export function formField(
  body: unknown,
  contentType: string | undefined,
  name: string,
): string | undefined {
  const type = body ? parseContentType(contentType) : null;
  if (type?.essence !== 'application/x-www-form-urlencoded') return undefined;
  // An extended parser has turned a[b]=1 into nested objects.
  const nested = (): unknown => (name.match(/[^[\]]+/g) ?? []).reduce(ownField, body);
  const field = ownField(body, name) ?? (name.includes('[') ? nested() : undefined);
  const first: unknown = Array.isArray(field) ? field[0] : field;
  return typeof first === 'string' ? first : undefined;
}

/** Judged by the framing: some clients send a Content-Type with an empty POST. */
export function hasBody(request: Pick<MappingRequest, 'header' | 'hasUnframedBody'>): boolean {
  if (request.header('transfer-encoding') !== undefined) return true;
  const length = request.header('content-length');
  return length === undefined ? !!request.hasUnframedBody : Number(length) > 0;
}
