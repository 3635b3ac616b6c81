import { STATUS_CODES } from 'node:http';
import type { Command } from './docs.js';
import type { TestResponse, Request } from './http-client.js';

const HOST = 'localhost:3000';

/**
 * Sends the request of a `curl` command in the docs, and returns the response in the form that the
 * page shows. For `-i`, a page shows the status line, some of the headers, `...` for the other
 * headers, and perhaps the body.
 */
export async function runCurl(
  { args, output }: Command,
  send: (request: Request) => Promise<TestResponse>,
) {
  const { status, headers, text } = await send(toRequest(args));
  if (!args.includes('-i')) return text.trimEnd();
  const [head, body] = output.split('\n\n');
  const names = head.match(/^[\w-]+(?=:)/gm) ?? [];
  return [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    ...names.map((name) => `${name}: ${String(headers[name.toLowerCase()])}`),
    '...',
    ...(body ? ['', text.trimEnd()] : []),
  ].join('\n');
}

function toRequest(args: string[]): Request {
  const valuesOf = (flag) => args.filter((_, at) => args[at - 1] === flag);
  const [body] = valuesOf('-d');
  return {
    method: valuesOf('-X')[0] ?? (body ? 'POST' : 'GET'),
    url: args.find((word) => word.startsWith(HOST))!.slice(HOST.length),
    headers: {
      Accept: '*/*',
      ...(body && { 'Content-Type': 'application/x-www-form-urlencoded' }),
      ...Object.fromEntries(valuesOf('-H').map((header) => header.split(': '))),
    },
    body,
  };
}
