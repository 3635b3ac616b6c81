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

  /** Starts to record. This method does nothing for Express and node:http. */
  record(given: object | undefined): void {
    const adapter = given as AbstractHttpAdapter | undefined;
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

/** Rewrites Fastify's `:id(\d+)`, `/:id?` and `*` for path-to-regexp. A regex is not checked. */
function matchesPath(url: string, path: string): boolean {
  const converted = url
    .replace(/(:\w+)\([^/]*\)/g, '$1')
    .replace(/(\/:\w+)\?$/, '{$1}')
    .replace(/\*$/, '{*rest}');
  return adapterPathMatcher(converted, false)(path);
}
