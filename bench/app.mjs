import 'reflect-metadata';
import * as common from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TYPES } from './routes.mjs';

const ADAPTERS = { express: 'ExpressAdapter', fastify: 'FastifyAdapter', node: 'NodeAdapter' };
const ROUTES_PER_CONTROLLER = 10;

export async function loadAdapter(name) {
  return (await import(`@nestjs/platform-${name}`))[ADAPTERS[name]];
}

/** For each kind of app, a route's handlers as `[answer, decorator]`. */
const KINDS = {
  nest: ({ id, method, plain }) => [[id, common[method[0] + method.slice(1).toLowerCase()](plain)]],
  headers: (route) => [
    [
      route.id,
      common.applyDecorators(
        KINDS.nest(route)[0][1],
        common.Header('Vary', 'Accept'),
        common.Header('Content-Type', 'text/html; charset=utf-8'),
      ),
    ],
  ],
  plain: (route) => KINDS.nest(route),
  mapped: ({ id, method, pattern }, library) => [
    [id, library.RequestMapping({ method, path: pattern })],
  ],
  negotiated: (route, library) =>
    route.method === 'GET'
      ? TYPES.map((type) => [
          type === 'text/html' ? route.id : `${route.id} ${type}`,
          library.GetMapping({ path: route.pattern, produces: type }),
        ])
      : KINDS.mapped(route, library),
};

export const importsModule = (kind) => kind !== 'nest' && kind !== 'headers';

function controllerFor(routes, kind, library) {
  class Routes {}
  for (const [answer, decorator] of routes.flatMap((route) => KINDS[kind](route, library))) {
    const descriptor = { value: () => answer, writable: true, configurable: true };
    Object.defineProperty(Routes.prototype, answer, descriptor);
    Reflect.decorate([decorator], Routes.prototype, answer, descriptor);
  }
  return Reflect.decorate([common.Controller()], Routes);
}

/**
 * @param kind `nest` is Nest alone, and `headers` the same with the two headers that negotiation
 * sends. The others import the module: `plain` with Nest's decorators,
 * `mapped` with ours, and `negotiated` with three `produces` handlers on each GET path.
 */
export function createApp(adapter, kind, routes, library) {
  const controllers = [];
  for (let at = 0; at < routes.length; at += ROUTES_PER_CONTROLLER) {
    controllers.push(controllerFor(routes.slice(at, at + ROUTES_PER_CONTROLLER), kind, library));
  }
  const imports = importsModule(kind) ? [library.RequestMappingModule.forRoot()] : [];
  class AppModule {}
  common.Module({ imports, controllers })(AppModule);
  return NestFactory.create(AppModule, adapter, { logger: false });
}
