import type { VersioningOptions } from '@nestjs/common';
import type { PathDialect } from '../path/dialect.js';
import type { Dispatcher } from './dispatcher.js';
import type { NativeRequest } from './http/live-request.js';
import type { DirectSend } from './http/response-writer.js';
import type { Arrival } from './registration/arrivals.js';
import type { Endpoint } from './registration/endpoint.js';
import type { Version } from './registration/scope.js';

/** Narrowed plain routes on one path that only the adapter can match. They have their own table. */
export interface Island {
  readonly kind: 'island';
  readonly arrival: Arrival;
  readonly dispatcher: Dispatcher;
}

/** What gets registered with the adapter, in Nest's order. */
export type Registration =
  | { readonly kind: 'endpoint'; readonly endpoint: Endpoint }
  | { readonly kind: 'untouched'; readonly arrival: Arrival }
  | Island;

/** What differs between the HTTP adapters. */
export interface Platform {
  readonly dialect: PathDialect;
  /** Whether the first declared route wins, as on Express, rather than the most specific. */
  readonly isOrdered: boolean;
  /** Whether `forRoutes('a')` covers `/a/b`. */
  readonly mountsCoverSubpaths: boolean;
  /** Whether routes on one path must differ by constraints, such as the version, as on Fastify. */
  readonly hasConstraints: boolean;
  /** The limit on bodies, where the adapter has one for all types. */
  readonly bodyLimit?: number | undefined;

  /** Tests for the paths of the middleware that was mounted without Nest's help. */
  earlierMounts?(): ((path: string, method: string) => boolean)[];
  /** Asked once the app has had its chance to replace `adapter.reply`. */
  directSend?(): DirectSend | undefined;
  /** Whether a request asks for a version of Nest's, exactly as the adapter would judge it. */
  versionTest(version: Version, options: VersioningOptions): (request: NativeRequest) => boolean;
  register(registrations: readonly Registration[], dispatcher: Dispatcher): void;
  /** Puts the dispatcher ahead of Nest's not-found handler, and returns the handler to register. */
  precedeNotFound(notFound: Function, dispatcher: Dispatcher): Function;
}
