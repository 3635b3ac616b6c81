import { endpointsIn, type Registration } from '../adapters/platform.js';
import { unique } from '../common/collections.js';
import { Dispatcher, type Services } from '../dispatch/dispatcher.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import { checkVersions } from '../explorer/check-versions.js';
import { functionOf } from '../explorer/handler-method.js';
import { addProvidedConditions } from '../explorer/provided-conditions.js';
import { ResponseWriter } from '../http/response-writer.js';
import { describeMapping, labelOf } from '../mapping/mapping.js';
import { MappingTable } from '../mapping/mapping-table.js';
import { keepCachedAnswersApart } from '../protection/cache-keys.js';
import { warnOfMiddlewareLeftBehind } from '../protection/left-behind.js';
import { Protection } from '../protection/protection.js';
import type { App } from './app.js';
import { assemble } from './assemble.js';
import type { Conflicts } from './conflicts.js';
import { EndpointFactory } from './endpoint-factory.js';
import { Enhancers } from './enhancers.js';
import { findMoves } from './moves.js';
import { RouteListing } from './route-listing.js';
import { controllerInstances } from './route-metadata.js';

export interface Routing {
  readonly dispatcher: Dispatcher;
  readonly listing: RouteListing;
}

/** Builds the table from Nest's routes, checks it, and puts it behind the adapter. Throws on faults. */
export function buildRouting(
  routes: readonly NestRoute[],
  app: App,
  conflicts: Conflicts,
): Routing {
  const { adapter, platform, config, options, faults, logger, bindings, dialect } = app;
  const methods = addProvidedConditions(app.methods, app.modules, faults, app.isPreview);
  checkVersions(methods, options, faults);

  const services: Services = {
    adapter,
    bodies: app.bodies,
    responses: new ResponseWriter(options, logger),
    logger,
    debug: !!options.debug,
    mayBeRefused: (endpoint) => protection.mayRefuse(endpoint),
  };
  const context = { platform, versioning: config.getVersioning() };
  const assembled = assemble(routes, {
    methods,
    paths: app.paths,
    factory: new EndpointFactory(app.rules, config.getGlobalPrefix(), context),
    faults,
    dispatcherFor: (endpoints) =>
      new Dispatcher(new MappingTable(endpoints, options, dialect), services),
  });
  const registrations = conflicts.checkUntouched(assembled, context);
  const table = app.handlerMapping.registerMappings(
    registrations.flatMap((each) => (each.kind === 'table' ? [each.endpoint] : [])),
    options,
    dialect,
  );
  for (const each of [...ownTablesIn(registrations), table]) conflicts.check(each);
  faults.throwIfAny();

  const protection = new Protection(bindings, table, platform, logger);
  table.checkProtection = protection.check;
  const dispatcher = new Dispatcher(table, services);
  platform.register(registrations, dispatcher, faults);
  warnOfMiddlewareLeftBehind(findMoves(routes, app), bindings, faults);
  const endpoints = endpointsIn(registrations);
  protectCaches(endpoints, app);

  // Nest has logged the plain routes, and has said all there is to say about the unchanged ones.
  const changed = endpoints.filter(({ isUnchanged }) => !isUnchanged);
  for (const each of changed)
    logger.log(`Mapped ${describeMapping(each)} to ${labelOf(each.handler)}`);
  if (changed.length > 0) services.responses.attach(adapter, changed);
  return { dispatcher, listing: new RouteListing(app, registrations, table) };
}

function ownTablesIn(registrations: readonly Registration[]): MappingTable<Endpoint>[] {
  return registrations.flatMap((each) => (each.kind === 'narrowed' ? [each.dispatcher.table] : []));
}

function protectCaches(endpoints: readonly Endpoint[], app: App): void {
  const enhancers = new Enhancers(app);
  const instancesOf = controllerInstances(app.modules);
  keepCachedAnswersApart(endpoints, {
    hasVersions: !!app.options.apiVersion,
    interceptorsOf: ({ handler }) => enhancers.interceptorsOf(handler),
    functionsOf: ({ handler }) =>
      unique([
        functionOf(handler),
        ...instancesOf(handler.controller).map((it) => it[handler.method] as Function),
      ]),
  });
}
