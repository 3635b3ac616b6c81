// Builds the Nest apps that the benchmarks compare.
import 'reflect-metadata';
import * as common from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TYPES, VERSION_HEADER } from './routes.mjs';

const ADAPTERS = { express: 'ExpressAdapter', fastify: 'FastifyAdapter', node: 'NodeAdapter' };
const ROUTES_PER_CONTROLLER = 10;
/** The media type that Chrome's Accept header prefers. */
const CHOSEN_TYPE = 'text/html';
const VERSIONS = ['1', '2'];

export async function loadAdapter(name) {
  return (await import(`@nestjs/platform-${name}`))[ADAPTERS[name]];
}

const standardDecorator = ({ method, nestPath }) =>
  common[method[0] + method.slice(1).toLowerCase()](nestPath);
/**
 * Returns a handler for each of `values`, which are media types or versions. The benchmark's
 * requests go to the last handler, which responds with the route's id.
 */
const handlerForEach = (values, { id }, decoratorFor) =>
  values.map((value) => [value === values.at(-1) ? id : `${id} ${value}`, decoratorFor(value)]);

/**
 * For each kind of app (see `createApp`), a function that returns the handlers of one route. Each
 * handler is `[responseText, decorator]`.
 */
const KINDS = {
  nest: (route) => [[route.id, standardDecorator(route)]],
  'nest-versioned': (route) =>
    handlerForEach(VERSIONS, route, (version) =>
      common.applyDecorators(standardDecorator(route), common.Version(version)),
    ),
  'nest-headers': (route) => [
    [
      route.id,
      common.applyDecorators(
        standardDecorator(route),
        common.Header('Vary', 'Accept'),
        common.Header('Content-Type', `${CHOSEN_TYPE}; charset=utf-8`),
      ),
    ],
  ],
  standard: (route) => KINDS.nest(route),
  mapped: ({ id, method, pattern }, library) => [
    [id, library.RequestMapping({ method, path: pattern })],
  ],
  negotiated: (route, library) =>
    route.method === 'GET'
      ? handlerForEach(
          [...TYPES.filter((type) => type !== CHOSEN_TYPE), CHOSEN_TYPE],
          route,
          (produces) => library.GetMapping({ path: route.pattern, produces }),
        )
      : KINDS.mapped(route, library),
  versioned: (route, library) =>
    handlerForEach(VERSIONS, route, (version) =>
      library.RequestMapping({ method: route.method, path: route.pattern, version }),
    ),
  'version-headers': (route, library) => KINDS.versioned(route, library),
  deprecated: (route, library) => KINDS.versioned(route, library),
};

const VERSION_HEADERS = { header: VERSION_HEADER, responseHeader: VERSION_HEADER, report: true };
const DEPRECATION = { since: '2020-01-01', sunset: '2999-01-01', link: '/docs' };

/** The module's options, for the kinds of app that have any. */
const OPTIONS = {
  versioned: { apiVersion: { header: VERSION_HEADER } },
  'version-headers': { apiVersion: VERSION_HEADERS },
  deprecated: {
    afterSunset: 'gone',
    apiVersion: { ...VERSION_HEADERS, unlisted: 'previous', deprecations: { 2: DEPRECATION } },
  },
};

export const importsModule = (kind) => !kind.startsWith('nest');

function controllerFor(routes, kind, library) {
  class Routes {}
  for (const [responseText, decorator] of routes.flatMap((route) => KINDS[kind](route, library))) {
    const descriptor = { value: () => responseText, writable: true, configurable: true };
    Object.defineProperty(Routes.prototype, responseText, descriptor);
    Reflect.decorate([decorator], Routes.prototype, responseText, descriptor);
  }
  return Reflect.decorate([common.Controller()], Routes);
}

/**
 * Creates an app with a handler for each route. `kind` is one of:
 * - `nest`: Nest without the module.
 * - `nest-versioned`: `nest` with two versions of each route, by Nest's header versioning.
 * - `nest-headers`: `nest` with the response headers that content negotiation would add.
 * - `standard`: the module with standard routes (`@Get()` and its siblings).
 * - `mapped`: the module with `@RequestMapping()`.
 * - `negotiated`: `mapped` with three `produces` handlers on each GET path.
 * - `versioned`: `mapped` with two API versions of each route.
 * - `version-headers` and `deprecated`: `versioned` with more options (see `OPTIONS`).
 */
export async function createApp(adapter, kind, routes, library) {
  const controllers = [];
  for (let at = 0; at < routes.length; at += ROUTES_PER_CONTROLLER) {
    controllers.push(controllerFor(routes.slice(at, at + ROUTES_PER_CONTROLLER), kind, library));
  }
  const imports = importsModule(kind) ? [library.RequestMappingModule.forRoot(OPTIONS[kind])] : [];
  class AppModule {}
  common.Module({ imports, controllers })(AppModule);
  const app = await NestFactory.create(AppModule, adapter, { logger: false });
  if (kind === 'nest-versioned')
    app.enableVersioning({ type: common.VersioningType.HEADER, header: VERSION_HEADER });
  return app;
}
