import { parse as parseForm } from 'node:querystring';
import { unique } from '../../common/collections.js';
import { messageOf } from '../../common/text.js';
import type { RequestMappingHandlerMapping } from '../../explorer/request-mapping-handler-mapping.js';
import type { Inspection } from '../../insight/app-inspection.js';
import type { Explanation } from '../../insight/explanation.js';
import { findNearestPaths } from '../../insight/nearest-paths.js';
import { CliError, type ExplainedRequest, type RequestToExplain } from '../protocol.js';
import type { FastifyRoutes } from './fastify-routes.js';

/** Explains a request with the route table, and adds what the table cannot know. */
export async function explainRequest(
  request: RequestToExplain,
  mappings: RequestMappingHandlerMapping,
  inspection: Inspection,
  fastifyRoutes: FastifyRoutes,
): Promise<ExplainedRequest> {
  const body = await parseBody(request, inspection);
  let explanation: Explanation;
  try {
    explanation = mappings.explain({ ...request, body });
  } catch (error) {
    throw new CliError(`A condition threw an error for this request: ${messageOf(error)}`);
  }
  const { method, path, status, winner } = explanation;
  const { leftToAdapter, addedRoutes, middleware } = inspection.outsideHandlers(method, path)!;
  const routes = unique([...addedRoutes, ...fastifyRoutes.handlersFor(method, path)]);
  const isUnknownPath = explanation.mappings.length + leftToAdapter.length + routes.length === 0;
  const paths = isUnknownPath ? mappings.getRoutes().map((route) => route.path) : [];
  const mentionsMiddleware = middleware.length > 0 && !winner && routes.length === 0;
  return {
    report: explanation.toString(),
    status,
    leftToAdapter,
    outsideControllers: [
      ...routes.map((name) => `a route of the adapter${name && ` (${name})`}`),
      ...(mentionsMiddleware ? [`middleware (${middleware.join(', ')})`] : []),
    ],
    nearestPaths: findNearestPaths(path, paths),
  };
}

async function parseBody(request: RequestToExplain, inspection: Inspection): Promise<unknown> {
  if (!request.body) return undefined;
  const content = Buffer.from(request.body, 'base64');
  const type = request.headers['content-type']![0]!;
  if (/^application\/x-www-form-urlencoded\b/i.test(type)) return parseForm(content.toString());
  try {
    return await inspection.parseBody(content, type);
  } catch (error) {
    throw new CliError(`The body cannot be read. ${messageOf(error)}`);
  }
}
