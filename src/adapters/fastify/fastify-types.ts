import type { IncomingMessage, ServerResponse } from 'node:http';
import type { RequestWithBody } from '../../http/request/pre-read-body.js';
import type { NativeRequest } from '../../http/request/live-request.js';
import type { NativeResponse } from '../../http/response/response-headers.js';

// The parts of Fastify that we use. It is not a dependency, so its own types may be absent.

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

export type Done = (error: Error | null, body?: unknown) => void;

export interface RouterOptions {
  caseSensitive?: boolean;
  ignoreTrailingSlash?: boolean;
  ignoreDuplicateSlashes?: boolean;
  useSemicolonDelimiter?: boolean;
  maxParamLength?: number;
}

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

/** The instance's lists of hooks. */
export interface Hooks {
  onRequest: Function[];
  onRegister: Function[];
  onRoute: Function[];
}
