import type { IncomingMessage } from 'node:http';
import type { VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Lookup } from '../../mapping/mapping-table.js';
import type { Match } from '../../mapping/resolution.js';
import type { Dispatcher, Next, Visit } from '../dispatcher.js';
import type { UnreadBody } from '../http/body-reader.js';
import { LiveRequest, type NativeRequest } from '../http/live-request.js';
import type { NativeResponse } from '../http/response-headers.js';
import type { Registration } from '../platform.js';
import { register } from '../registration/arrivals.js';
import type { Endpoint } from '../registration/endpoint.js';
import type { Version } from '../registration/scope.js';

export type ConnectRequest = IncomingMessage & NativeRequest;

/** A visit on Express or node:http, whose handlers take `(request, response, next)`. */
export class ConnectVisit<Request extends ConnectRequest = ConnectRequest> implements Visit {
  constructor(
    readonly request: Request,
    readonly response: NativeResponse,
    protected readonly next: Next,
    private readonly pathOf: (request: Request) => string,
  ) {}

  toMappingRequest(): LiveRequest {
    return new LiveRequest(this.request, this.request.method, this.pathOf(this.request));
  }

  skipping(
    _lookup: Lookup<Endpoint>,
    passed: Set<Endpoint> | undefined,
  ): ReturnType<Visit['skipping']> {
    return passed;
  }

  enter(_match: Match<Endpoint>, run: (next: Next) => unknown, onward: Next): unknown {
    return run(onward);
  }

  unreadBody(): UnreadBody | undefined {
    const { request } = this;
    return request.readableDidRead || request.readableEnded ? undefined : { source: request };
  }

  passOn(): unknown {
    return this.next();
  }

  fail(error: Error): unknown {
    return this.next(error);
  }
}

/** What Express and node:http have in common. */
export abstract class ConnectPlatform<Request extends ConnectRequest> {
  readonly mountsCoverSubpaths = true;
  readonly hasConstraints = false;

  constructor(
    protected readonly adapter: AbstractHttpAdapter,
    private readonly pathOf: (request: Request) => string,
  ) {}

  /** Runs the adapter's own version filter, with a handler and a `next` that only tell which ran. */
  versionTest(version: Version, options: VersioningOptions): (request: NativeRequest) => boolean {
    const filter = this.adapter.applyVersionFilter(() => true, version as string, options);
    return (request) => (filter(request, undefined, () => false) as unknown) === true;
  }

  precedeNotFound(notFound: Function, dispatcher: Dispatcher): Function {
    this.adapter.use((request: Request, response: NativeResponse, next: Next) =>
      dispatcher.dispatchUnrouted(new ConnectVisit(request, response, next, this.pathOf)),
    );
    return notFound;
  }

  protected registerWithAdapter(registration: Exclude<Registration, { kind: 'endpoint' }>): void {
    const { verb, path, handler } = registration.arrival;
    if (registration.kind === 'untouched') return register(this.adapter, verb, path, handler);
    register(this.adapter, verb, path, (request: Request, response: NativeResponse, next: Next) =>
      registration.dispatcher.dispatch(new ConnectVisit(request, response, next, this.pathOf)),
    );
  }
}
