import type { AbstractHttpAdapter } from '@nestjs/core';
import { toList, unique } from '../../common/collections.js';
import { adapterPathMatcher } from '../../path/adapter-paths.js';

/** The argument of Fastify's `onRoute` hook. */
interface RouteOptions {
  readonly method: string | string[];
  readonly url: string;
  readonly handler: Function;
}

/**
 * Records the routes that the entry file and plugins add to Fastify, such as Swagger UI's.
 * Express and node:http need no recording, because their routers can be read afterwards.
 */
export class FastifyRoutes {
  private readonly routes: RouteOptions[] = [];
  private isRegisteringControllers = false;

  /** Call this before Nest registers the routes of the controllers, which must not be recorded. */
  stopRecording(): void {
    this.isRegisteringControllers = true;
  }

  /** Starts to record the routes of a Fastify adapter. For other adapters, it does nothing. */
  record(givenAdapter: object | undefined): void {
    const adapter = givenAdapter as AbstractHttpAdapter | undefined;
    if (adapter?.getType() !== 'fastify') return;
    const fastify = adapter.getInstance<{ addHook(name: string, hook: Function): unknown }>();
    fastify.addHook('onRoute', ({ method, url, handler }: RouteOptions) => {
      if (!this.isRegisteringControllers) this.routes.push({ method, url, handler });
    });
  }

  /** The names of the handlers of the recorded routes that match a request. */
  handlersFor(method: string, path: string): string[] {
    const matching = this.routes.filter(
      (route) => toList(route.method).includes(method) && matchesPath(route.url, path),
    );
    return unique(matching.map(({ handler }) => handler.name));
  }
}

/**
 * Whether a request's `path` matches the Fastify route `url`. The route is first converted to the
 * syntax of path-to-regexp. A regex, as in `:id(\d+)`, is ignored.
 */
function matchesPath(url: string, path: string): boolean {
  const converted = url
    .replace(/(:\w+)\([^/]*\)/g, '$1')
    .replace(/(\/:\w+)\?$/, '{$1}')
    .replace(/\*$/, '{*rest}');
  return adapterPathMatcher(converted, false)(path);
}
