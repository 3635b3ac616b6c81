import type { LoggerService } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { checkVersions } from '../explorer/check-versions.js';
import type { Faults } from '../explorer/faults.js';
import type { HandlerPlan } from '../explorer/handler-plan.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import { addProvidedConditions } from '../explorer/provided-conditions.js';
import { describeMapping, labelOf } from '../mapping/mapping.js';
import { MappingTable } from '../mapping/mapping-table.js';
import type { PathRules } from '../path/path-rules.js';
import { Dispatcher, type Services } from './dispatcher.js';
import type { BodyReader } from './http/body-reader.js';
import { ResponseWriter } from './http/response-writer.js';
import type { Binding } from './middleware/bindings.js';
import { middlewareVeto } from './middleware/middleware-veto.js';
import type { Platform } from './platform.js';
import type { Arrival } from './registration/arrivals.js';
import { assemble } from './registration/assemble.js';
import type { Conflicts } from './registration/conflicts.js';
import type { Endpoint } from './registration/endpoint.js';
import { EndpointFactory } from './registration/endpoint-factory.js';
import type { NestPaths } from './registration/route-metadata.js';

/** What is known about an app before Nest builds its routes. */
export interface App {
  readonly adapter: AbstractHttpAdapter;
  readonly platform: Platform;
  readonly config: ApplicationConfig;
  readonly modules: ModulesContainer;
  readonly options: RequestMappingOptions;
  readonly rules: PathRules;
  readonly plans: readonly HandlerPlan[];
  readonly paths: NestPaths;
  readonly bodies: BodyReader;
  readonly faults: Faults;
  readonly logger: LoggerService;
}

/** Builds the table from Nest's routes, checks it, and puts it behind the adapter. Throws on faults. */
export function startUp(
  arrivals: readonly Arrival[],
  app: App,
  conflicts: Conflicts,
  bindings: readonly Binding[],
): Dispatcher {
  const { adapter, platform, config, options, faults, logger } = app;
  const plans = addProvidedConditions(app.plans, app.modules, faults);
  checkVersions(plans, options, faults);

  const responses = new ResponseWriter(options);
  const services: Services = {
    adapter,
    bodies: app.bodies,
    responses,
    logger,
    debug: !!options.debug,
  };
  const dispatchers: Dispatcher[] = [];
  const dispatcherFor = (endpoints: Endpoint[]): Dispatcher => {
    dispatchers.push(
      new Dispatcher(new MappingTable(endpoints, options, platform.dialect), services),
    );
    return dispatchers.at(-1)!;
  };
  const context = { adapter, platform, versioning: config.getVersioning() };
  const factory = new EndpointFactory(app.rules, config.getGlobalPrefix(), context);
  const registrations = conflicts.checkUntouched(
    assemble(arrivals, { plans, paths: app.paths, factory, faults, dispatcherFor }),
    context,
  );
  const dispatcher = dispatcherFor(
    registrations.flatMap((each) => (each.kind === 'endpoint' ? [each.endpoint] : [])),
  );
  for (const { table } of dispatchers) conflicts.check(table);
  faults.throwIfAny();

  dispatcher.table.veto = middlewareVeto(bindings, dispatcher.table, platform, logger);
  const exclusions = bindings.flatMap((binding) => binding.exclusions);
  if (exclusions.length > 0) {
    dispatcher.isExcluded = (path, method) =>
      exclusions.some(({ matches }) => matches(path, method));
  }
  platform.register(registrations, dispatcher);
  // Nest has logged the plain routes, and has said all there is to say about the unchanged ones.
  const changed = dispatchers.flatMap(({ table }) =>
    table.mappings.filter((it) => !it.isUnchanged),
  );
  for (const each of changed)
    logger.log(`Mapped ${describeMapping(each)} to ${labelOf(each.handler)}`);
  if (changed.length > 0) responses.attach(adapter, changed, platform.directSend?.());
  return dispatcher;
}
