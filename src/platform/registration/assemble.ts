import { groupBy } from '../../common/collections.js';
import type { Faults } from '../../explorer/faults.js';
import type { HandlerPlan, PlainPlan } from '../../explorer/handler-plan.js';
import { requiresModule } from '../../decorators/module-required.js';
import { isUnconditional } from '../../mapping/conditions.js';
import { labelOf } from '../../mapping/mapping.js';
import type { Dispatcher } from '../dispatcher.js';
import type { Registration } from '../platform.js';
import type { Arrival } from './arrivals.js';
import type { Endpoint } from './endpoint.js';
import type { EndpointFactory } from './endpoint-factory.js';
import type { NestPaths } from './route-metadata.js';

export interface Assembly {
  readonly plans: readonly HandlerPlan[];
  readonly paths: NestPaths;
  readonly factory: EndpointFactory;
  readonly faults: Faults;
  dispatcherFor(endpoints: Endpoint[]): Dispatcher;
}

/** Decides what becomes of each route that Nest has built, keeping their order. */
export function assemble(arrivals: readonly Arrival[], assembly: Assembly): Registration[] {
  const { plans, paths, factory, faults } = assembly;
  const planOf = new Map(plans.map((plan) => [plan.handler, plan]));
  const arrivalsOf = groupBy(arrivals, ({ stamp }) => stamp);
  for (const plan of plans) {
    if (!arrivalsOf.has(plan.handler) && paths.get(plan.handler)!.length > 0 && needsUs(plan)) {
      faults.add(
        labelOf(plan.handler),
        "Nest has not registered it in a way that we recognise, so its conditions would not hold. Whatever wraps the method must copy the function's metadata.",
      );
    }
  }

  const unranked = new Map<Arrival, PlainPlan>();
  const registrations = arrivals.flatMap((arrival): Registration[] => {
    const plan = arrival.stamp && planOf.get(arrival.stamp);
    if (!plan || plan.kind === 'left') return [{ kind: 'untouched', arrival }];
    const own = arrivalsOf.get(plan.handler)!;
    const built = faults.attempt(labelOf(plan.handler), (): Registration[] => {
      if (plan.kind === 'mapped') {
        if (arrival !== own[0]) return [];
        return factory.forMapped(plan, paths.get(plan.handler)!, own).map(toRegistration);
      }
      const endpoint = factory.forPlain(plan, arrival);
      if (!endpoint) unranked.set(arrival, plan);
      return [endpoint ? toRegistration(endpoint) : { kind: 'untouched', arrival }];
    });
    return built ?? [];
  });
  return withIslands(registrations, unranked, assembly);
}

function toRegistration(endpoint: Endpoint): Registration {
  return { kind: 'endpoint', endpoint };
}

function needsUs({ kind, handler, infos }: HandlerPlan): boolean {
  return kind === 'mapped' || requiresModule(handler.controller) || !infos.every(isUnconditional);
}

/** Routes that only the adapter can match stay with it, unless one on that path has conditions. */
function withIslands(
  registrations: readonly Registration[],
  unranked: ReadonlyMap<Arrival, PlainPlan>,
  assembly: Assembly,
): Registration[] {
  const replacements = new Map<Arrival, Registration[]>();
  for (const group of groupBy(unranked, ([{ verb, path }]) => `${verb} ${path}`).values()) {
    if (group.every(([, { infos }]) => infos.every(isUnconditional))) continue;
    const endpoints = group.map(([arrival, plan]) => assembly.factory.forIsland(plan, arrival));
    const [[first]] = group;
    for (const [arrival] of group) replacements.set(arrival, []);
    replacements.set(first, [
      { kind: 'island', arrival: first, dispatcher: assembly.dispatcherFor(endpoints) },
    ]);
  }
  return registrations.flatMap(
    (each) => (each.kind === 'untouched' ? replacements.get(each.arrival) : undefined) ?? [each],
  );
}
