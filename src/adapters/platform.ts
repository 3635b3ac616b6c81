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

/** What gets registered with the adapter, in Nest's order. */
export type Registration =
  | { readonly kind: 'table'; readonly endpoint: Endpoint }
  /** It stays with the adapter. */
  | { readonly kind: 'untouched'; readonly route: NestRoute }
  /** Plain routes with conditions, on a path that only the adapter can match. They have their own table. */
  | { readonly kind: 'own-table'; readonly route: NestRoute; readonly dispatcher: Dispatcher };

/** Everything that a platform needs to put our routes behind its adapter. */
export interface RoutingSetup {
  readonly registrations: readonly Registration[];
  readonly dispatcher: Dispatcher;
  readonly outsideRoutes: OutsideRoutes;
  readonly bindings: MiddlewareBindings;
  readonly problems: StartUpProblems;
}

/** What differs between the HTTP adapters. */
export interface Platform extends ParamsPlatform {
  readonly dialect: PathDialect;
  /** Whether the first declared route wins, as on Express, rather than the most specific. */
  readonly isOrdered: boolean;
  /** Whether routes on one path must differ by constraints, such as the version, as on Fastify. */
  readonly hasConstraints: boolean;
  /** What a user must do to have the adapter ignore case. */
  readonly howToIgnoreCase: string;
  readonly middleware: MiddlewareStack;

  /** The host that the adapter would give a handler, also before it has routed the request. */
  hostnameOf(request: NativeRequest): string | undefined;
  /** Whether a request asks for a version of Nest's, exactly as the adapter would judge it. */
  versionTest(
    version: NestVersion,
    options: VersioningOptions,
  ): (request: NativeRequest) => boolean;
  /** On Fastify, once the routes are added: whether `other` cannot run under the route of `first`. */
  hasConflictingOptions?(first: Endpoint, other: Endpoint): boolean;
  /** Adds the routes to the adapter. */
  register(setup: RoutingSetup): void;
  /** Calls `set` with a handler that gives 405, OPTIONS and the like where Nest's would give 404. */
  setNotFound(
    notFound: NativeHandler,
    dispatcher: Dispatcher,
    set: (handler: NativeHandler) => unknown,
  ): unknown;
}

/** Those of the main table and of the narrowed routes. */
export function endpointsIn(registrations: readonly Registration[]): Endpoint[] {
  return registrations.flatMap((each) => {
    if (each.kind === 'own-table') return each.dispatcher.table.mappings;
    return each.kind === 'table' ? [each.endpoint] : [];
  });
}

/** The endpoints whose path and method match a request, in the main table or in one of their own. */
export function candidatesFor(
  given: MappingRequest,
  { dispatcher, outsideRoutes }: RoutingSetup,
): { request: MappingRequest; endpoints: Endpoint[] } {
  const { request, ranking } = dispatcher.table.lookUp(given);
  const inOwnTables = outsideRoutes.matching(request).flatMap(({ endpoints }) => endpoints);
  return {
    request,
    endpoints: [...ranking.candidates.map(({ mapping }) => mapping), ...inOwnTables],
  };
}
