import 'reflect-metadata';
import * as common from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TYPES } from './routes.mjs';

const ADAPTERS = { express: 'ExpressAdapter', fastify: 'FastifyAdapter', node: 'NodeAdapter' };
const ROUTES_PER_CONTROLLER = 10;
/** What Chrome's Accept header picks. */
const CHOSEN_TYPE = 'text/html';
const UNROUTED = '/unrouted/';
/** In lower case, which Fastify is quickest with. */
const NEGOTIATED_HEADERS = [
  common.Header('vary', 'Accept'),
  common.Header('content-type', `${CHOSEN_TYPE}; charset=utf-8`),
];

export async function loadAdapter(name) {
  return (await import(`@nestjs/platform-${name}`))[ADAPTERS[name]];
}

/** For each kind of app, a route's handlers as `[answer, decorator]`. */
const KINDS = {
  nest: ({ id, method, plain }) => [[id, common[method[0] + method.slice(1).toLowerCase()](plain)]],
  unchosen: (route) =>
    handlersByType(route, (type) =>
      type === CHOSEN_TYPE
        ? common.applyDecorators(common.Get(route.plain), ...NEGOTIATED_HEADERS)
        : common.Get(`${UNROUTED}${type}${route.plain}`),
    ) ?? KINDS.nest(route),
  plain: (route) => KINDS.nest(route),
  mapped: ({ id, method, pattern }, library) => [
    [id, library.RequestMapping({ method, path: pattern })],
  ],
  negotiated: (route, library) =>
    handlersByType(route, (type) => library.GetMapping({ path: route.pattern, produces: type })) ??
    KINDS.mapped(route, library),
};

/** One handler for each type, if it is a GET route. */
function handlersByType({ id, method }, decoratorFor) {
  if (method !== 'GET') return undefined;
  return TYPES.map((type) => [type === CHOSEN_TYPE ? id : `${id} ${type}`, decoratorFor(type)]);
}

export const importsModule = (kind) => kind !== 'nest' && kind !== 'unchosen';

function controllerFor(routes, kind, library) {
  class Routes {}
  for (const [answer, decorator] of routes.flatMap((route) => KINDS[kind](route, library))) {
    const descriptor = { value: () => answer, writable: true, configurable: true };
    Object.defineProperty(Routes.prototype, answer, descriptor);
    Reflect.decorate([decorator], Routes.prototype, answer, descriptor);
  }
  return Reflect.decorate([common.Controller()], Routes);
}

/** Keeps the functions that Nest builds for some handlers, and gives them no route. */
function holdUnrouted(adapter) {
  const get = adapter.get.bind(adapter);
  const held = [];
  adapter.get = (path, handler) =>
    path.startsWith(UNROUTED) ? held.push(handler) : get(path, handler);
}

/**
 * @param kind `nest` is Nest alone. Three import the module: `plain` with Nest's decorators,
 * `mapped` with ours, and `negotiated` with three `produces` handlers on each GET path.
 * `unchosen` is Nest alone with the handlers and headers of `negotiated`, but no choice to make.
 */
export function createApp(adapter, kind, routes, library) {
  if (kind === 'unchosen') holdUnrouted(adapter);
  const controllers = [];
  for (let at = 0; at < routes.length; at += ROUTES_PER_CONTROLLER) {
    controllers.push(controllerFor(routes.slice(at, at + ROUTES_PER_CONTROLLER), kind, library));
  }
  const imports = importsModule(kind) ? [library.RequestMappingModule.forRoot()] : [];
  class AppModule {}
  common.Module({ imports, controllers })(AppModule);
  return NestFactory.create(AppModule, adapter, { logger: false });
}
