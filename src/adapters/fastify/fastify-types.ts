import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { NativeHandler } from '../../dispatch/endpoint.js';
import type { RequestWithBody } from '../../http/request/pre-read-body.js';
import type { NativeRequest } from '../../http/request/live-request.js';
import type { NativeResponse } from '../../http/response/response-headers.js';

// The parts of Fastify that the module uses. Fastify may not be installed, so its types are not
// imported.

/** Node's own request object, which Fastify keeps in `request.raw`. */
export type RawRequest = IncomingMessage & NativeRequest;

export interface Request extends RequestWithBody {
  raw: RawRequest;
  hostname?: string;
  validationError?: Error;
}

export interface Reply extends NativeResponse {
  raw: ServerResponse;
  readonly sent: boolean;
  send(payload: unknown): unknown;
  callNotFound(): unknown;
  hijack(): unknown;
}

/** The callback of a content type parser or of a `preParsing` hook. */
export type Done = (error: Error | null, body?: unknown) => void;

export interface RouterOptions {
  caseSensitive?: boolean;
  ignoreTrailingSlash?: boolean;
  ignoreDuplicateSlashes?: boolean;
  useSemicolonDelimiter?: boolean;
  maxParamLength?: number;
}

/** The Fastify server object. */
export interface Instance {
  initialConfig: RouterOptions & { bodyLimit?: number; routerOptions?: RouterOptions };
  supportedMethods: string[];
  addHttpMethod(method: string, options: { hasBody: boolean }): unknown;
  addConstraintStrategy(strategy: object): unknown;
  route(options: object): unknown;
  findRoute(options: {
    method: string;
    url: string;
    constraints: object;
  }): { params: object } | null;
  routing(request: RawRequest, response: ServerResponse): unknown;
  use?: Function;
  addHook(name: string, hook: Function): unknown;
  hasRequestDecorator(name: string): boolean;
}

/** The hooks of a Fastify instance, which Fastify keeps in a private field. */
export interface Hooks {
  onRequest: Function[];
  onRegister: Function[];
  onRoute: Function[];
}

/** The undocumented members of Nest's `FastifyAdapter` that the module uses. */
export interface Adapter extends AbstractHttpAdapter {
  versionConstraint: { deriveConstraint(request: NativeRequest): unknown };
  requireNonEmptyParams?(url: string, handler: NativeHandler): NativeHandler;
}
