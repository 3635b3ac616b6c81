import type { VersioningOptions } from '@nestjs/common';
import type { StartUpProblems } from '../common/start-up-problems.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Endpoint, NativeHandler, NestRoute, NestVersion } from '../dispatch/endpoint.js';
import type { NativeRequest } from '../http/request/live-request.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { MiddlewareStack } from '../protection/middleware-stack.js';

/** What gets registered with the adapter, in Nest's order. */
export type Registration =
  | { readonly kind: 'table'; readonly endpoint: Endpoint }
  /** It stays with the adapter. */
  | { readonly kind: 'untouched'; readonly route: NestRoute }
  /** Plain routes with conditions, on a path that only the adapter can match. They have their own table. */
  | { readonly kind: 'own-table'; readonly route: NestRoute; readonly dispatcher: Dispatcher };

/** What differs between the HTTP adapters. */
export interface Platform {
  readonly dialect: PathDialect;
  /** Whether the first declared route wins, as on Express, rather than the most specific. */
  readonly isOrdered: boolean;
  /** Whether routes on one path must differ by constraints, such as the version, as on Fastify. */
  readonly hasConstraints: boolean;
  /** The limit on bodies, where the adapter has one for all types. */
  readonly bodyLimit?: number | undefined;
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
  register(
    registrations: readonly Registration[],
    dispatcher: Dispatcher,
    problems: StartUpProblems,
  ): void;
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
