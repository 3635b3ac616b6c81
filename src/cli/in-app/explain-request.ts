import type { AbstractHttpAdapter } from '@nestjs/core';
import { unique } from '../../common/collections.js';
import { createMappingRequest } from '../../conditions/mapping-request.js';
import type { RequestMappingHandlerMapping } from '../../explorer/request-mapping-handler-mapping.js';
import type { Inspection } from '../../insight/app-inspection.js';
import type { Explanation } from '../../insight/explanation.js';
import { findNearestPaths } from '../../insight/nearest-paths.js';
import { CliError, type ExplainedRequest, type RequestToExplain } from '../protocol.js';
import { describeError } from './cli-channel.js';
import type { FastifyRoutes } from './fastify-routes.js';
import { type ParsedBody, parseForm } from './form-parsing.js';

/** Explains a request with the route table, and lists what else may respond to the request. */
export function explainRequest(
  request: RequestToExplain,
  body: unknown,
  mappings: RequestMappingHandlerMapping,
  inspection: Inspection,
  fastifyRoutes: FastifyRoutes,
): ExplainedRequest {
  let explanation: Explanation;
  try {
    explanation = mappings.explain({ ...request, body });
  } catch (error) {
    throw new CliError(`A condition threw an error for this request: ${describeError(error)}`);
  }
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

/** Parses the body of a request into the value that the app's conditions would get. */
export async function parseBody(
  request: RequestToExplain,
  inspection: Inspection,
  adapter: AbstractHttpAdapter,
): Promise<ParsedBody> {
  if (!request.body) return { body: undefined };
  const content = Buffer.from(request.body, 'base64');
  const type = request.headers['content-type']?.[0] || 'application/octet-stream';
  try {
    if (!/^application\/x-www-form-urlencoded\b/i.test(type))
      return { body: await inspection.parseBody(content, type) };
    const { method, path } = createMappingRequest(request);
    return await parseForm(request, content, adapter, inspection.middlewareFor(method, path));
  } catch (error) {
    throw new CliError(`The body cannot be read. ${describeError(error)}`);
  }
}
