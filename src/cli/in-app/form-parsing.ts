// Parses a form body with the app's own parser. `a[b]=1` is `{ a: { b: '1' } }` by default on
// Express and node:http, but `{ 'a[b]': '1' }` on Fastify, and an app can configure either result.
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { parse as parseFlatForm } from 'node:querystring';
import { isPromise } from 'node:util/types';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { privateField } from '../../nest/symbol-fields.js';
import type { RequestToExplain } from '../protocol.js';

/** The function names of the parsers of body-parser, and of Nest's node:http adapter. */
const PARSER_NAME = /^(?:json|text|raw|urlencoded)Parser$/;

/** A parsed request body, as conditions such as `@MatchBody` receive it. */
export interface ParsedBody {
  readonly body: unknown;
  /** Tells the user if the running app may parse the body differently. */
  readonly note?: string;
}

type RequestWithBody = IncomingMessage & { body?: unknown };

/** Fastify's private list of content type parsers. */
interface FastifyParsers {
  getParser(type: string): { asString: boolean; asBuffer: boolean; fn: Function } | undefined;
}

/**
 * @param middleware The middleware functions that would run for the request. Only parsers are run.
 */
export async function parseForm(
  request: RequestToExplain,
  content: Buffer,
  adapter: AbstractHttpAdapter,
  middleware: readonly Function[],
): Promise<ParsedBody> {
  const message = toIncomingMessage(request, content);
  if (adapter.getType() === 'fastify') return parseOnFastify(message, content, adapter);

  for (const parser of middleware.filter(({ name }) => PARSER_NAME.test(name))) {
    await runParser((next) => parser(message, new ServerResponse(message), next));
    if (message.readableDidRead) return { body: message.body };
  }
  // Any other middleware may call a parser internally. The exception is the adapter's built-in
  // middleware that calls `onRequestHook`.
  const mayHideParser = middleware.some(
    (each) => !PARSER_NAME.test(each.name) && !String(each).includes('onRequestHook'),
  );
  return mayHideParser ? parseWithFallback(content) : { body: undefined };
}

async function parseOnFastify(
  message: IncomingMessage,
  content: Buffer,
  adapter: AbstractHttpAdapter,
): Promise<ParsedBody> {
  const { headers, method, url } = message;
  const parsers = privateField<FastifyParsers>(adapter.getInstance(), 'fastify.contentTypeParser');
  const parser = parsers?.getParser(headers['content-type']!);
  // Fall back to a flat form. A plugin such as @fastify/formbody may add the parser later.
  if (!parser) return parseWithFallback(content);
  const payload = parser.asString ? content.toString() : parser.asBuffer ? content : message;
  const request = { raw: message, headers, method, url };
  return { body: await runParser((done) => parser.fn(request, payload, done)) };
}

function parseWithFallback(content: Buffer): ParsedBody {
  return {
    body: parseFlatForm(content.toString()),
    note: 'No form parser was found in the app, so the body was read as a form without nested fields. The running app may choose another handler.',
  };
}

/** A request whose body can be read. Its socket is never connected. */
function toIncomingMessage(request: RequestToExplain, content: Buffer): RequestWithBody {
  const { method, url } = request;
  const headers = Object.fromEntries(
    Object.entries(request.headers).map(([name, values]) => [name, values.join(', ')]),
  );
  const message = new IncomingMessage(new Socket());
  message.push(content);
  message.push(null);
  return Object.assign(message, { method, url, originalUrl: url, headers, complete: true });
}

/** Runs a parser that either calls a Node-style callback or returns a promise. */
function runParser(
  run: (done: (error?: unknown, value?: unknown) => void) => unknown,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const result = run((error, value) => (error ? reject(error) : resolve(value)));
    if (isPromise(result)) result.then(resolve, reject);
  });
}
