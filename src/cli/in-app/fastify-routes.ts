import type { AbstractHttpAdapter } from '@nestjs/core';
import { NestApplication } from '@nestjs/core';
import { toList, unique } from '../../common/collections.js';
import { patch } from '../../nest/apply-patch.js';
import { adapterPathMatcher } from '../../path/adapter-paths.js';

/** What Fastify's `onRoute` hook gets. */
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

  constructor() {
    const prototype = NestApplication.prototype;
    const original = Reflect.get(prototype, 'registerRouter') as () => unknown;
    const stopRecording = (): void => void (this.isRegisteringControllers = true);
    function registerRouter(this: NestApplication): unknown {
      stopRecording();
      return original.call(this);
    }
    patch('application.registerRouter', prototype, () => registerRouter);
  }

  /** It does nothing for another adapter. */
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
