import type { AbstractHttpAdapter } from '@nestjs/core';
import { unique } from '../../common/collections.js';
import { escapeForLog } from '../../common/text.js';
import type { RequestMappingHandlerMapping } from '../../explorer/request-mapping-handler-mapping.js';
import type { Inspection } from '../../insight/app-inspection.js';
import type { Explanation } from '../../insight/explanation.js';
import { findNearestPaths } from '../../insight/nearest-paths.js';
import { CliError, type ExplainedRequest, type RequestToExplain } from '../protocol.js';
import { findRejection, type Rejection, rewriteUrl } from './before-routing.js';
import { parseBody } from './body-parsing.js';
import { describeError } from './cli-channel.js';
import type { FastifyRoutes } from './fastify-routes.js';

/**
 * Explains a request as the running app would treat it.
 *
 * @returns the explanation, and notes for standard error.
 */
export async function explainRequest(
  sent: RequestToExplain,
  adapter: AbstractHttpAdapter,
  mappings: RequestMappingHandlerMapping,
  inspection: Inspection,
  fastifyRoutes: FastifyRoutes,
): Promise<{ explanation: ExplainedRequest; notes: string[] }> {
  const { request, note: urlNote } = rewriteUrl(sent, adapter);
  const { body, note: bodyNote } = await parseBody(request, inspection, adapter);
  let explanation: Explanation;
  try {
    explanation = mappings.explain({ ...request, body });
  } catch (error) {
    throw new CliError(`A condition threw an error for this request: ${describeError(error)}`);
  }
  const rejection = findRejection(explanation, adapter);
  return {
    explanation: rejection
      ? describeRejection(explanation, rejection)
      : withOutsideHandlers(explanation, mappings, inspection, fastifyRoutes),
    notes: [urlNote, bodyNote].filter((note) => note !== undefined),
  };
}

/** The report lists no handlers, because the adapter responds before any handler is chosen. */
function describeRejection(
  { method, path }: Explanation,
  { status, message }: Rejection,
): ExplainedRequest {
  return {
    report: `${escapeForLog(`${method} ${path}`)} -> ${status} ${message}`,
    status,
    leftToAdapter: [],
    outsideControllers: [],
    nearestPaths: [],
  };
}

/** Adds the routes and middleware outside the route table that may respond to the request. */
function withOutsideHandlers(
  explanation: Explanation,
  mappings: RequestMappingHandlerMapping,
  inspection: Inspection,
  fastifyRoutes: FastifyRoutes,
): ExplainedRequest {
  const { method, path, status } = explanation;
  const { leftToAdapter, addedRoutes, middleware } = inspection.outsideHandlers(method, path)!;
  const routes = unique([...addedRoutes, ...fastifyRoutes.handlersFor(method, path)]);
  const isUnknownPath = explanation.mappings.length + leftToAdapter.length + routes.length === 0;
  const paths = isUnknownPath ? mappings.getRoutes().map((route) => route.path) : [];
  return {
    report: explanation.toString(),
    status,
    leftToAdapter,
    outsideControllers: [
      ...routes.map((name) => `a route of the adapter${name && ` (${name})`}`),
      ...(middleware.length > 0 ? [`middleware (${middleware.join(', ')})`] : []),
    ],
    nearestPaths: findNearestPaths(path, paths),
  };
}
