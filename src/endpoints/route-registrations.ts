import type { Registration } from '../adapters/platform.js';
import { groupBy } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { requiresModule } from '../decorators/module-required.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import { deprecationsDeclaredFor } from '../explorer/handler-deprecation.js';
import type { HandlerMethod, StandardMethod } from '../explorer/handler-method.js';
import { isUnconditional } from '../mapping/condition-set.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { EndpointFactory } from './endpoint-factory.js';
import type { NestPaths } from './route-metadata.js';

export interface RegistrationContext {
  readonly methods: readonly HandlerMethod[];
  readonly paths: NestPaths;
  readonly factory: EndpointFactory;
  readonly problems: StartUpProblems;
  dispatcherFor(endpoints: Endpoint[]): Dispatcher;
}

/**
 * Decides, for each route that Nest has built, who matches requests to it: this module's mapping
 * table or the HTTP adapter's router. The routes keep their order.
 */
export function toRegistrations(
  routes: readonly NestRoute[],
  context: RegistrationContext,
): Registration[] {
  const { methods, paths, factory, problems } = context;
  const methodOf = new Map(methods.map((declared) => [declared.handler, declared]));
  const routesOf = groupBy(routes, ({ reference }) => reference);
  for (const declared of methods) {
    if (
      !routesOf.has(declared.handler) &&
      paths.get(declared.handler)!.length > 0 &&
      needsModule(declared)
    ) {
      problems.addError(
        handlerNameOf(declared.handler),
        "this handler is not recognisable among the routes that Nest has registered, so its conditions would be ignored. If a decorator or library wraps the method, make it copy the method's metadata to the wrapper.",
      );
    }
  }

  const adapterMatched = new Map<NestRoute, StandardMethod>();
  const registrations = routes.flatMap((route): Registration[] => {
    const declared = route.reference && methodOf.get(route.reference);
    if (declared?.kind === 'left-to-nest') adapterMatched.set(route, declared);
    if (!declared || declared.kind === 'left-to-nest') return [{ kind: 'untouched', route }];
    const handlerRoutes = routesOf.get(declared.handler)!;
    const built = problems.attempt(handlerNameOf(declared.handler), (): Registration[] => {
      if (declared.kind === 'mapped') {
        if (route !== handlerRoutes[0]) return [];
        return factory
          .forMapped(declared, paths.get(declared.handler)!, handlerRoutes)
          .map(toRegistration);
      }
      const endpoints = factory.forStandard(declared, route);
      if (!endpoints) adapterMatched.set(route, declared);
      return endpoints?.map(toRegistration) ?? [{ kind: 'untouched', route }];
    });
    return built ?? [];
  });
  return addTablesForAdapterRoutes(registrations, adapterMatched, context);
}

function toRegistration(endpoint: Endpoint): Registration {
  return { kind: 'table', endpoint };
}

/** Whether the handler relies on this module for its mapping, conditions or deprecation. */
function needsModule(declared: HandlerMethod): boolean {
  const { kind, handler } = declared;
  return kind === 'mapped' || requiresModule(handler.controller) || needsDispatcher(declared);
}

function needsDispatcher({ handler, infos }: HandlerMethod): boolean {
  return !infos.every(isUnconditional) || deprecationsDeclaredFor(handler).length > 0;
}

/**
 * Makes conditions and deprecations work on routes that the HTTP adapter matches. These are the
 * routes in the `leaveToNest` option, and routes with syntax such as `/:name.:ext`. If a handler on
 * such a path has a condition or is deprecated, the path gets a small mapping table, which chooses
 * among the handlers on that path.
 */
function addTablesForAdapterRoutes(
  registrations: readonly Registration[],
  adapterMatched: ReadonlyMap<NestRoute, StandardMethod>,
  context: RegistrationContext,
): Registration[] {
  const replacements = new Map<NestRoute, Registration[]>();
  const groups = groupBy(adapterMatched, ([{ verb, path }, { kind }]) => `${kind} ${verb} ${path}`);
  for (const group of groups.values()) {
    if (!group.some(([, declared]) => needsDispatcher(declared))) continue;
    const endpoints = group.flatMap(([route, declared]) =>
      context.factory.forAdapterMatchedRoute(declared, route),
    );
    const [[first]] = group;
    for (const [route] of group) replacements.set(route, []);
    replacements.set(first, [
      { kind: 'own-table', route: first, dispatcher: context.dispatcherFor(endpoints) },
    ]);
  }
  return registrations.flatMap(
    (each) => (each.kind === 'untouched' ? replacements.get(each.route) : undefined) ?? [each],
  );
}
