import { type NativeResponse, setHeader } from './response-headers.js';

/** These headers of a fetched response describe the upstream connection (RFC 9110, 7.6.1). */
const CONNECTION_HEADERS = [
  'connection',
  'keep-alive',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];

/** Copies the headers of a web `Response` to the adapter's response. Cookies are added to those it has. */
export function copyWebHeaders({ headers, type }: Response, response: NativeResponse): void {
  const skipped = new Set(['set-cookie']);
  if (type !== 'default') {
    for (const name of CONNECTION_HEADERS) skipped.add(name);
    // `fetch()` has decompressed the body, but has kept the headers of the compressed body.
    if (headers.has('content-encoding')) skipped.add('content-encoding').add('content-length');
  }
  headers.forEach((value, name) => {
    if (!skipped.has(name)) setHeader(response, name, value);
  });

  const cookies = headers.getSetCookie();
  if (cookies.length === 0) return;
  const earlier = [response.getHeader('set-cookie') ?? []].flat().map(String);
  // Fastify would append to the earlier cookies, and Node would replace them.
  response.removeHeader('set-cookie');
  setHeader(response, 'Set-Cookie', [...earlier, ...cookies]);
}
