import type { Endpoint } from '../../dispatch/endpoint.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import { type FastifyContext, FastifyExchange } from './fastify-exchange.js';
import type { FastifyRoute } from './route-definitions.js';
import type { Reply, Request } from './fastify-types.js';

/**
 * `@fastify/otel` names a span after the route's function, just before it calls that. For a shared
 * route, this hook runs right ahead of it, and gives the function the name of the handler that will win.
 */
export function nameAfterWinner(
  handler: Function,
  route: FastifyRoute,
  table: MappingTable<Endpoint>,
  context: FastifyContext,
): Function {
  const { name: sharedName } = handler;
  return function requestMapping(request: Request, reply: Reply, done: () => void): void {
    const mappingRequest = new FastifyExchange(request, reply, route, context).toMappingRequest();
    const lookup = table.lookUp(mappingRequest);
    // Custom conditions are the app's code, which is to run once for a request.
    const isPredictable = lookup.ranking.candidates.every(
      ({ mapping }) => mapping.info.custom.isEmpty,
    );
    const best = isPredictable ? table.decide(lookup) : undefined;
    const value = best?.kind === 'match' ? best.mapping.route.handler.name : sharedName;
    Object.defineProperty(handler, 'name', { value });
    done();
  };
}
