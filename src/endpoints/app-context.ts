import type { LoggerService } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig } from '@nestjs/core';
import type { Platform } from '../adapters/platform.js';
import type { ExplorerContext } from '../explorer/explore-controllers.js';
import type { HandlerMethod } from '../explorer/handler-method.js';
import type { BodyReader } from '../http/request/body-reader.js';
import type { ControllerMiddleware } from '../protection/controller-middleware.js';
import type { MiddlewareBindings } from '../protection/middleware-bindings.js';
import type { NestPaths } from './route-metadata.js';

/** The app's adapter, configuration and handlers, collected before Nest builds the routes. */
export interface AppContext extends ExplorerContext {
  readonly adapter: AbstractHttpAdapter;
  readonly platform: Platform;
  readonly config: ApplicationConfig;
  /**
   * Whether the app runs in Nest's preview mode, in which the app's providers have no instances.
   */
  readonly isPreview: boolean;
  readonly methods: readonly HandlerMethod[];
  readonly paths: NestPaths;
  readonly bodies: BodyReader;
  /** Which middleware is bound to which routes. */
  readonly bindings: MiddlewareBindings;
  readonly controllerMiddleware: ControllerMiddleware;
  readonly logger: LoggerService;
}
