import { type NativeResponse, setHeader } from './response-headers.js';
import { wasDecodedByFetch } from './fetch-decoding.js';

/**
 * Headers that are not copied from a `fetch()` result, because they describe the connection to the
 * upstream server (RFC 9110, 7.6.1).
 */
const CONNECTION_HEADERS = [
  'connection',
  'keep-alive',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];

/**
 * Copies the headers of a web `Response` to the adapter's response. Cookies that are already set
 * are kept.
 *
 * @param firstChunk The start of the body, if it has been read.
 */
export function copyWebHeaders(
  { headers, type }: Response,
  firstChunk: unknown,
  response: NativeResponse,
): void {
  const skipped = new Set(['set-cookie']);
  // The type is 'default' for `new Response()`, and something else for a result of `fetch()`.
  if (type !== 'default') {
    for (const name of CONNECTION_HEADERS) skipped.add(name);
    // Skip Content-Encoding and Content-Length if `fetch()` has decompressed the body, because they
    // still describe the compressed body.
    if (wasDecodedByFetch(headers.get('content-encoding'), firstChunk)) {
      skipped.add('content-encoding').add('content-length');
    }
  }
  headers.forEach((value, name) => {
    if (!skipped.has(name)) setHeader(response, name, value);
  });

  const cookies = headers.getSetCookie();
  if (cookies.length === 0) return;
  const earlier = [response.getHeader('set-cookie') ?? []].flat().map(String);
  // Remove the header and set all cookies, because Fastify appends to it whereas Node replaces it.
  response.removeHeader('set-cookie');
  setHeader(response, 'Set-Cookie', [...earlier, ...cookies]);
}
