import 'reflect-metadata';
import * as common from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TYPES, VERSION_HEADER } from './routes.mjs';

const ADAPTERS = { express: 'ExpressAdapter', fastify: 'FastifyAdapter', node: 'NodeAdapter' };
const ROUTES_PER_CONTROLLER = 10;
/** What Chrome's Accept header picks. */
const CHOSEN_TYPE = 'text/html';
const VERSIONS = ['1', '2'];

export async function loadAdapter(name) {
  return (await import(`@nestjs/platform-${name}`))[ADAPTERS[name]];
}

const plainly = ({ method, plain }) => common[method[0] + method.slice(1).toLowerCase()](plain);
/** One handler for each of `values`. The last is the one that the load asks for. */
const oneFor = (values, { id }, decoratorFor) =>
  values.map((value) => [value === values.at(-1) ? id : `${id} ${value}`, decoratorFor(value)]);

/** For each kind of app, a route's handlers as `[answer, decorator]`. */
const KINDS = {
  nest: (route) => [[route.id, plainly(route)]],
  'nest-versioned': (route) =>
    oneFor(VERSIONS, route, (it) => common.applyDecorators(plainly(route), common.Version(it))),
  'nest-headers': (route) => [
    [
      route.id,
      common.applyDecorators(
        plainly(route),
        common.Header('Vary', 'Accept'),
        common.Header('Content-Type', `${CHOSEN_TYPE}; charset=utf-8`),
      ),
    ],
  ],
  plain: (route) => KINDS.nest(route),
  mapped: ({ id, method, pattern }, library) => [
    [id, library.RequestMapping({ method, path: pattern })],
  ],
  negotiated: (route, library) =>
    route.method === 'GET'
      ? oneFor([...TYPES.filter((it) => it !== CHOSEN_TYPE), CHOSEN_TYPE], route, (produces) =>
          library.GetMapping({ path: route.pattern, produces }),
        )
      : KINDS.mapped(route, library),
  versioned: (route, library) =>
    oneFor(VERSIONS, route, (version) =>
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
  for (const [answer, decorator] of routes.flatMap((route) => KINDS[kind](route, library))) {
    const descriptor = { value: () => answer, writable: true, configurable: true };
    Object.defineProperty(Routes.prototype, answer, descriptor);
    Reflect.decorate([decorator], Routes.prototype, answer, descriptor);
  }
  return Reflect.decorate([common.Controller()], Routes);
}

/**
 * @param kind `nest` is Nest alone. `nest-versioned` has two versions of each route by its header
 * versioning, and `nest-headers` sends the headers of a negotiated response. The others import the
 * module: `plain` with Nest's decorators, `mapped` with ours, `negotiated` with three `produces`
 * handlers on each GET path, and `versioned` with two versions. `version-headers` and `deprecated` are
 * `versioned` with more options.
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
