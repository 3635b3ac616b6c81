import type { ServerResponse } from 'node:http';
import onHeaders from 'on-headers';
import { uniqueBy } from '../../common/collections.js';

type HeaderValue = string | number | string[] | undefined;

/** The adapter's response object: a Node response, or a Fastify reply. */
export interface NativeResponse {
  /** The status that will be sent. */
  statusCode: number;
  /** On a Fastify reply, the Node response. */
  raw?: unknown;
  /** Reads a header that has been set. */
  getHeader(name: string): HeaderValue;
  /** Removes a header that has been set. */
  removeHeader(name: string): unknown;
  /** Sets a header on a Node response. */
  setHeader?(name: string, value: string | string[]): unknown;
  /** Sets a header on a Fastify reply. */
  header?(name: string, value: string | string[]): unknown;
}

/** The signature of `adapter.reply`, which sends a body. */
export type Reply = (response: NativeResponse, body: unknown, status?: number) => unknown;

/** Header names in lower case. Fastify is measurably faster if it need not convert the names. */
const LOWER_CASE_HEADER_NAMES: Record<string, string | undefined> = {
  Vary: 'vary',
  'Content-Type': 'content-type',
};

/** Node's own response object, on any adapter. */
export function rawResponseOf(response: NativeResponse): ServerResponse {
  return (response.raw ?? response) as ServerResponse;
}

/** Whether the headers have gone to the client, after which they cannot be changed. */
export function areHeadersSent(response: NativeResponse): boolean {
  return rawResponseOf(response).headersSent;
}

/**
 * Whether the status is 2xx other than 204. Only such responses get the negotiated Content-Type.
 */
export function isSuccessWithBody(status: number): boolean {
  return status >= 200 && status < 300 && status !== 204;
}

/** Sets a header to exactly this value. Express's `set()` would add a charset to a Content-Type. */
export function setHeader(response: NativeResponse, name: string, value: string | string[]): void {
  if (response.setHeader) response.setHeader(name, value);
  else response.header!(LOWER_CASE_HEADER_NAMES[name] ?? name, value);
}

/** Sets each of the headers, replacing any earlier value. */
export function setHeaders(
  response: NativeResponse,
  headers: Readonly<Record<string, string>> | undefined,
): void {
  for (const name in headers) setHeader(response, name, headers[name]!);
}

/**
 * Adds header names, such as `Accept, X-Beta`, to the names that the response's `Vary` already has.
 */
export function addVary(response: NativeResponse, vary: string): void {
  if (vary === '') return;
  const present = response.getHeader('vary');
  if (present === vary || (present !== undefined && areHeadersSent(response))) return;
  setHeader(response, 'Vary', present === undefined ? vary : mergeVary(String(present), vary));
}

/**
 * Adds the header names in `vary` to `Vary` just before the headers are sent, because the handler
 * may have replaced that header with `@Header('Vary')` or `response.setHeader('Vary')`. Without the
 * names, an HTTP cache could serve one handler's response to a request for another handler.
 */
export function keepVary(response: NativeResponse, vary: string): void {
  if (vary !== '') beforeHeaders(response, (raw) => addVary(raw, vary));
}

/** Calls `listener` with Node's response just before the headers are sent, whoever sends them. */
export function beforeHeaders(
  response: NativeResponse,
  listener: (raw: NativeResponse) => void,
): void {
  const raw = rawResponseOf(response);
  onHeaders(raw, () => listener(raw as NativeResponse));
}

function mergeVary(present: string, added: string): string {
  const names = `${present},${added}`.split(',').map((name) => name.trim());
  if (names.includes('*')) return '*';
  return uniqueBy(names.filter(Boolean), (name) => name.toLowerCase()).join(', ');
}
