import type { ServerResponse } from 'node:http';
import onHeaders from 'on-headers';
import { uniqueBy } from '../../common/collections.js';

type HeaderValue = string | number | string[] | undefined;

/** A Node response, or a Fastify reply. */
export interface NativeResponse {
  statusCode: number;
  raw?: unknown;
  getHeader(name: string): HeaderValue;
  removeHeader(name: string): unknown;
  setHeader?(name: string, value: string): unknown;
  header?(name: string, value: string): unknown;
}

/** Fastify keeps names in lower case, and is measurably quicker when given them so. */
const LOWER_CASE: Record<string, string | undefined> = {
  Vary: 'vary',
  'Content-Type': 'content-type',
};

/** Sets the value as it is. Express's `set` would add a charset to a Content-Type. */
export function setHeader(response: NativeResponse, name: string, value: string): void {
  if (response.setHeader) response.setHeader(name, value);
  else response.header!(LOWER_CASE[name] ?? name, value);
}

export function setHeaders(
  response: NativeResponse,
  headers: Readonly<Record<string, string>> | undefined,
): void {
  for (const name in headers) setHeader(response, name, headers[name]!);
}

/** Adds to whatever `Vary` the response has. */
export function addVary(response: NativeResponse, vary: string): void {
  if (vary === '') return;
  const present = response.getHeader('vary');
  if (present === vary || (present !== undefined && isSent(response))) return;
  setHeader(response, 'Vary', present === undefined ? vary : merge(String(present), vary));
}

/**
 * Adds the names to `Vary` again when the headers are sent, because `@Header('Vary')` or
 * `response.setHeader('Vary')` replaces the header. A cache would then mix up the handlers.
 */
export function keepVary(response: NativeResponse, vary: string): void {
  if (vary !== '') beforeHeaders(response, (raw) => addVary(raw, vary));
}

/** Whether the headers have gone to the client, after which they cannot be changed. */
export function isSent(response: NativeResponse): boolean {
  return !!((response.raw ?? response) as { headersSent?: boolean }).headersSent;
}

function merge(present: string, added: string): string {
  const names = `${present},${added}`.split(',').map((name) => name.trim());
  if (names.includes('*')) return '*';
  return uniqueBy(names.filter(Boolean), (name) => name.toLowerCase()).join(', ');
}

/** Runs `listener` at the last moment, whichever way the response is sent, with Node's own response. */
export function beforeHeaders(
  response: NativeResponse,
  listener: (raw: NativeResponse) => void,
): void {
  const raw = (response.raw ?? response) as ServerResponse;
  onHeaders(raw, () => listener(raw as NativeResponse));
}
