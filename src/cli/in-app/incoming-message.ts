import { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import type { RequestToExplain } from '../protocol.js';

/** A Node request, with the field in which a body parser stores its result. */
export type RequestWithBody = IncomingMessage & { body?: unknown };

/**
 * Builds the request that the app's parsers and Fastify's `rewriteUrl` would get. Its body can be
 * read, but its socket is never connected.
 */
export function toIncomingMessage(request: RequestToExplain): RequestWithBody {
  const { method } = request;
  const url = targetOf(request);
  const headers = Object.fromEntries(
    Object.entries(request.headers).map(([name, values]) => [name, values.join(', ')]),
  );
  const message = new IncomingMessage(new Socket());
  if (request.body) message.push(Buffer.from(request.body, 'base64'));
  message.push(null);
  return Object.assign(message, { method, url, originalUrl: url, headers, complete: true });
}

/** The path and query that curl would send: `http://example.com/a?b#c` gives `/a?b`. */
export function targetOf({ url }: RequestToExplain): string {
  return url.replace(/^https?:\/\/[^/?#]*\/?/i, '/').replace(/#.*/s, '');
}
