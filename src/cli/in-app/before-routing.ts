// Repeats what the HTTP adapter does with a request before the module's route table sees it.
import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Adapter, Instance } from '../../adapters/fastify/fastify-types.js';
import { readRouterSettings } from '../../adapters/fastify/router-settings.js';
import type { Explanation } from '../../insight/explanation.js';
import { privateField } from '../../nest/symbol-fields.js';
import { decodeForRouting, joinPath, splitPath, tryDecode } from '../../path/path-encoding.js';
import { CliError, type RequestToExplain } from '../protocol.js';
import { describeError } from './cli-channel.js';
import { targetOf, toIncomingMessage } from './incoming-message.js';

/** An error response that the adapter sends itself. */
export interface Rejection {
  readonly status: number;
  readonly message: string;
}

interface FastifyRouter {
  readonly supportedMethods: readonly string[];
  findRoute(request: object): { searchParams?: object } | null;
}

interface NodeRouter {
  readonly stack: {
    table?: { lookup(method: string, path: string): { handlers?: unknown[] } | null };
  }[];
}

const MALFORMED_PATH: Rejection = {
  status: 400,
  message: 'The adapter rejects the malformed percent-encoding in the path.',
};
const VARIABLE_TOO_LONG: Rejection = {
  status: 414,
  message: "A path variable is longer than the adapter's maxParamLength.",
};

/**
 * Applies Fastify's `rewriteUrl` option. If the URL changes, the result has a note for the user.
 */
export function rewriteUrl(
  request: RequestToExplain,
  adapter: AbstractHttpAdapter,
): { request: RequestToExplain; note?: string } {
  if (adapter.getType() !== 'fastify') return { request };
  const fastify = adapter.getInstance<object>();
  const options = privateField<{ rewriteUrl?(raw: IncomingMessage): unknown }>(
    fastify,
    'fastify.options',
  );
  if (!options?.rewriteUrl) return { request };
  let url: unknown;
  try {
    url = options.rewriteUrl.call(fastify, toIncomingMessage(request));
  } catch (error) {
    throw new CliError(`rewriteUrl threw an error for this request: ${describeError(error)}`);
  }
  if (typeof url !== 'string')
    throw new CliError(`rewriteUrl returned ${typeof url} for this request, instead of a string.`);
  if (url === targetOf(request)) return { request };
  return { request: { ...request, url }, note: `Fastify's rewriteUrl changes the URL to ${url}` };
}

/** The error that the adapter sends in place of the route table's result, if there is one. */
export function findRejection(
  explanation: Explanation,
  adapter: AbstractHttpAdapter,
): Rejection | undefined {
  if (adapter.getType() === 'fastify') return findFastifyRejection(explanation, adapter);
  const { method, path, winner } = explanation;
  // Express and node:http decode only the variables of a route that matches.
  if (tryDecode(path) === undefined) return winner ? MALFORMED_PATH : undefined;
  if (adapter.getType() === 'express') return undefined;
  // A route table of node:http returns a result without handlers if only the length of a variable
  // prevents a match.
  const results = adapter
    .getInstance<NodeRouter>()
    .stack.flatMap(({ table }) => table?.lookup(method, decodeForRouting(path)) ?? []);
  const isTooLong = results.length > 0 && results.every(({ handlers }) => handlers?.length === 0);
  return isTooLong ? VARIABLE_TOO_LONG : undefined;
}

function findFastifyRejection(
  { method, path }: Explanation,
  adapter: AbstractHttpAdapter,
): Rejection | undefined {
  const fastify = adapter.getInstance<FastifyRouter & Instance>();
  if (!fastify.supportedMethods.includes(method))
    return { status: 404, message: 'Fastify routes this method only after addHttpMethod().' };
  if (tryDecode(path) === undefined) return MALFORMED_PATH;
  // For a variable that is too long, Fastify finds its own error handler. Unlike a real route, that
  // result has no `searchParams`.
  const find = (url: string): ReturnType<FastifyRouter['findRoute']> =>
    fastify.findRoute({ method, url, constraints: {} });
  const found = find(path);
  if (found) return found.searchParams ? undefined : VARIABLE_TOO_LONG;
  // Older releases of Fastify find nothing, and send a 404. The length is the cause if the path
  // matches once its long segments are cut.
  const { maxParamLength } = readRouterSettings(adapter as Adapter, fastify).dialect;
  const shortened = joinPath(splitPath(path).map((segment) => segment.slice(0, maxParamLength)));
  return find(shortened)?.searchParams ? { ...VARIABLE_TOO_LONG, status: 404 } : undefined;
}
