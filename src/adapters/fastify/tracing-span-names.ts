import type { Endpoint } from '../../dispatch/endpoint.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import { type FastifyContext, FastifyExchange } from './fastify-exchange.js';
import type { FastifyRoute } from './route-definitions.js';
import type { Reply, Request } from './fastify-types.js';

/**
 * Creates a `preHandler` hook that gives tracing spans the right name when several handlers share a
 * route. `@fastify/otel` names a span after the route's function. So the hook renames that function
 * to the handler that will be chosen.
 */
export function createSpanNameHook(
  handler: Function,
  route: FastifyRoute,
  table: MappingTable<Endpoint>,
  context: FastifyContext,
): Function {
  const { name: sharedName } = handler;
  return function requestMapping(request: Request, reply: Reply, done: () => void): void {
    const mappingRequest = new FastifyExchange(request, reply, route, context).toMappingRequest();
    const lookup = table.lookUp(mappingRequest);
    // Keep the shared name if a handler has custom conditions. Finding the handler here would run
    // those conditions, which are the app's code, a second time.
    const isPredictable = lookup.ranking.candidates.every(
      ({ mapping }) => mapping.info.custom.isEmpty,
    );
    const best = isPredictable ? table.decide(lookup) : undefined;
    const value = best?.kind === 'match' ? best.mapping.route.handler.name : sharedName;
    Object.defineProperty(handler, 'name', { value });
    done();
  };
}
