import type { VersioningOptions } from '@nestjs/common';
import type { StartUpProblems } from '../common/start-up-problems.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, NestRoute, NestVersion } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import type { NativeRequest } from '../http/request/live-request.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { ParamsPlatform } from '../protection/controller-middleware.js';
import type { MiddlewareBindings } from '../protection/middleware-bindings.js';
import type { MiddlewareStack } from '../protection/middleware-stack.js';

/**
 * One route or endpoint to register with the adapter. A list of registrations has the order in
 * which Nest would have added the routes.
 */
export type Registration =
  /** An endpoint in the main mapping table. */
  | { readonly kind: 'table'; readonly endpoint: Endpoint }
  /** A route that the adapter serves directly, as it would without the module. */
  | { readonly kind: 'untouched'; readonly route: NestRoute }
  /**
   * Standard routes with conditions, such as `@Get()` with `@Produces()`, whose path syntax only
   * the adapter understands. A separate small mapping table chooses between their handlers.
   */
  | { readonly kind: 'own-table'; readonly route: NestRoute; readonly dispatcher: Dispatcher };

/** Everything that a platform needs to register the app's routes with its adapter. */
export interface RoutingSetup {
  readonly registrations: readonly Registration[];
  readonly dispatcher: Dispatcher;
  readonly outsideRoutes: OutsideRoutes;
  readonly bindings: MiddlewareBindings;
  readonly problems: StartUpProblems;
}

/** The operations that differ between the HTTP adapters: Express, Fastify and node:http. */
export interface Platform extends ParamsPlatform {
  /** How the adapter reads and matches paths. */
  readonly dialect: PathDialect;
  /** Whether the first declared route wins, as on Express, rather than the most specific. */
  readonly isOrdered: boolean;
  /**
   * True on Fastify, where two routes with the same method and path must have different route
   * constraints, such as the version.
   */
  readonly hasConstraints: boolean;
  /** A sentence for messages, which tells the user how to make the adapter case-insensitive. */
  readonly howToIgnoreCase: string;
  readonly middleware: MiddlewareStack;

  /** The hostname as the adapter reports it to a handler. This also works before routing. */
  hostnameOf(request: NativeRequest): string | undefined;
  /**
   * Creates a test for whether a request matches a Nest `@Version()`, by the adapter's own rules.
   */
  versionTest(
    version: NestVersion,
    options: VersioningOptions,
  ): (request: NativeRequest) => boolean;
  /**
   * Only on Fastify, after `register`: whether the routes of two endpoints have different options
   * or hooks, so that `other` must not handle a request that has matched the route of `first`.
   */
  hasConflictingOptions?(first: Endpoint, other: Endpoint): boolean;
  /** Adds the routes to the adapter. */
  register(setup: RoutingSetup): void;
  /**
   * Wraps Nest's 404 handler, so that the dispatcher can first send a 405 or respond to OPTIONS.
   *
   * @param install Registers the wrapped handler with the adapter.
   */
  setNotFound(
    notFound: NativeHandler,
    dispatcher: Dispatcher,
    install: (handler: NativeHandler) => unknown,
  ): unknown;
}

/** The endpoints of the main mapping table and of all separate tables. */
export function endpointsIn(registrations: readonly Registration[]): Endpoint[] {
  return registrations.flatMap((each) => {
    if (each.kind === 'own-table') return each.dispatcher.table.mappings;
    return each.kind === 'table' ? [each.endpoint] : [];
  });
}

/**
 * The endpoints whose path and method match a request, in the main table or in a separate table.
 */
export function candidatesFor(
  incoming: MappingRequest,
  { dispatcher, outsideRoutes }: RoutingSetup,
): { request: MappingRequest; endpoints: Endpoint[] } {
  const { request, ranking } = dispatcher.table.lookUp(incoming);
  const inOwnTables = outsideRoutes.matching(request).flatMap(({ endpoints }) => endpoints);
  return {
    request,
    endpoints: [...ranking.candidates.map(({ mapping }) => mapping), ...inOwnTables],
  };
}
