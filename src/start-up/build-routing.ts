import { endpointsIn, type Registration } from '../adapters/platform.js';
import { warnOfBroadControllerExclusions } from '../checks/broad-controller-exclusions.js';
import { checkCaseSensitivity } from '../checks/case-sensitivity.js';
import { findChangedPaths } from '../checks/changed-paths.js';
import { warnOfCustomCacheKeys } from '../checks/custom-cache-keys.js';
import { warnOfConflictingRouteOptions } from '../checks/fastify-route-options.js';
import { checkVersions, versioningOf } from '../checks/invalid-versions.js';
import { warnOfJsonOnlyEnhancers } from '../checks/json-only-enhancers.js';
import { warnOfMissedMounts } from '../checks/missed-mounts.js';
import type { RouteConflictCheck } from '../checks/route-conflicts.js';
import { warnOfSkippedNextHandlers } from '../checks/skipped-next-handlers.js';
import { warnOfUnknownPathParams } from '../checks/unknown-path-params.js';
import { warnOfUnparsedBodies } from '../checks/unparsed-bodies.js';
import { warnOfUnreadVersions } from '../checks/unread-versions.js';
import { warnOfVersionSegmentMistakes } from '../checks/version-segment-mistakes.js';
import { Dispatcher, type DispatcherServices } from '../dispatch/dispatcher.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import { type OutsideRoute, OutsideRoutes } from '../dispatch/outside-routes.js';
import type { AppContext } from '../endpoints/app-context.js';
import { EndpointFactory } from '../endpoints/endpoint-factory.js';
import { defaultVersionPaths } from '../endpoints/nest-default-version.js';
import { readHandlerSignature } from '../endpoints/read-handler-signature.js';
import { toRegistrations } from '../endpoints/route-registrations.js';
import { addProvidedConditions } from '../explorer/add-provided-conditions.js';
import { ResponseWriter } from '../http/response/response-writer.js';
import { RouteListing } from '../listing/route-listing.js';
import { MappingTable } from '../mapping/mapping-table.js';
import { describeMapping, handlerNameOf } from '../mapping/mapping.js';
import { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { BypassCheck } from '../protection/bypass-check.js';
import { CanonicalUrls } from '../protection/canonical-urls.js';
import { versionMountsOf } from '../protection/version-mounts.js';

/** The objects that route the requests of one started app. */
export interface Routing {
  readonly dispatcher: Dispatcher;
  readonly table: MappingTable<Endpoint>;
  readonly outsideRoutes: OutsideRoutes;
  readonly listing: RouteListing;
}

/**
 * Builds the mapping table from Nest's routes, checks the table, and registers the routes with the
 * HTTP adapter. Throws if there are start-up errors.
 */
export function buildRouting(
  routes: readonly NestRoute[],
  app: AppContext,
  conflicts: RouteConflictCheck,
): Routing {
  const { adapter, platform, config, options, problems, logger, bindings, dialect } = app;
  const methods = addProvidedConditions(app.methods, app.modules, problems, app.isPreview);
  checkVersions(methods, options, problems);
  checkCaseSensitivity(app);

  const filters = [...config.getGlobalFilters(), ...config.getGlobalRequestFilters()];
  // `bypassCheck` rejects requests that would skip a middleware. It is assigned later, because it
  // and the mapping tables need each other. No request arrives before then.
  const services: DispatcherServices = {
    adapter,
    bodies: app.bodies,
    responses: new ResponseWriter(options, logger, filters.length > 0),
    logger,
    debug: !!options.debug,
    controllerMiddleware: app.controllerMiddleware,
    protection: {
      mayReject: (endpoint) => bypassCheck!.mayReject(endpoint),
      mayPassOn: (request, next) => bypassCheck!.mayPassOn(request, next),
    },
  };
  let bypassCheck: BypassCheck | undefined;
  const context = { platform, versioning: config.getVersioning(), apiVersion: options.apiVersion };
  // Give every table all API versions of the app. A route that the adapter matches itself can have
  // a separate table, which must accept the versions that other routes declare.
  const tableOptions = {
    ...options,
    appVersions: versioningOf(methods, options)?.supportedVersions,
  };
  const allRegistrations = toRegistrations(routes, {
    methods,
    paths: app.paths,
    factory: new EndpointFactory(app.rules, config.getGlobalPrefix(), context),
    problems,
    dispatcherFor: (endpoints) =>
      new Dispatcher(
        new MappingTable(endpoints, tableOptions, dialect, (match) =>
          bypassCheck?.checkExcludeRules(match),
        ),
        services,
      ),
  });
  const registrations = conflicts.checkAdapterRoutes(allRegistrations, context);
  const table = new MappingTable(
    registrations.flatMap((each) => (each.kind === 'table' ? [each.endpoint] : [])),
    tableOptions,
    dialect,
    (match) => bypassCheck?.check(match),
  );
  const listing = new RouteListing(app, registrations, table);
  app.handlerMapping.registerMappings(table, () => listing.routes());
  for (const each of [...ownTablesIn(registrations), table]) conflicts.check(each);
  problems.throwIfAny();

  const outsideRoutes = new OutsideRoutes(outsideRoutesIn(registrations), dialect);
  const urls = new CanonicalUrls(
    table,
    versionMountsOf(bindings, table),
    !dialect.caseSensitive,
    defaultVersionPaths(methods, app),
  );
  bypassCheck = new BypassCheck(bindings, table, outsideRoutes, urls, platform, logger);
  const dispatcher = new Dispatcher(table, services);
  platform.register({ registrations, dispatcher, outsideRoutes, bindings, problems });
  warnOfMissedMounts(findChangedPaths(routes, app), table, outsideRoutes, app);
  warnOfSkippedNextHandlers(table, outsideRoutes, problems);
  warnOfBroadControllerExclusions(table, outsideRoutes, app);
  warnOfConflictingRouteOptions(table, app);
  warnOfCustomCacheKeys(table, app);
  warnOfUnknownPathParams(registrations, problems);
  warnOfUnparsedBodies(endpointsIn(registrations), app);
  warnOfJsonOnlyEnhancers(endpointsIn(registrations), app);
  warnOfVersionSegmentMistakes(table, app);
  warnOfUnreadVersions(table, app);
  const endpoints = endpointsIn(registrations);

  // Log only the routes that use a feature of this module. Nest's own log covers the other routes.
  const changed = endpoints.filter(({ isUnchangedStandardRoute }) => !isUnchangedStandardRoute);
  for (const each of changed)
    logger.log(`Mapped ${describeMapping(each)} to ${handlerNameOf(each.handler)}`);
  if (changed.length > 0) services.responses.attach(adapter, changed);
  return { dispatcher, table, outsideRoutes, listing };
}

/**
 * The separate tables of routes that the adapter matches itself, but whose handlers have
 * conditions.
 */
function ownTablesIn(registrations: readonly Registration[]): MappingTable<Endpoint>[] {
  return registrations.flatMap((each) =>
    each.kind === 'own-table' ? [each.dispatcher.table] : [],
  );
}

/** The routes outside the main table, whose paths the adapter matches itself. */
function outsideRoutesIn(registrations: readonly Registration[]): OutsideRoute[] {
  return registrations.flatMap((each) => {
    if (each.kind === 'table') return [];
    const { route } = each;
    const endpoints = endpointsIn([each]);
    const signature =
      route.reference && readHandlerSignature(route, RequestMappingInfo.EMPTY, true);
    return {
      route,
      endpoints,
      hasNextParam: [signature, ...endpoints].some((handler) => handler?.hasNextParam),
    };
  });
}
