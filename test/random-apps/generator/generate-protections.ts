import { NestApplication } from '@nestjs/core';
import * as fastifyPlatform from '@nestjs/platform-fastify';
import {
  type AppSpec,
  type CacheSpec,
  CONSUMER_WAYS,
  type Exclusion,
  type HandlerSpec,
  MAIN_WAYS,
  type MountSpec,
  type ParserSpec,
  type Protections,
  type RouteHookSpec,
} from '../app-spec.js';
import {
  isLiteral,
  nestPrefixesOf,
  REST,
  routesOf,
  segmentsOf,
  shapeOf,
} from '../path-templates.js';
import { SIZES } from '../shared-constants.js';
import type { SeededRandom } from './seeded-random.js';

type App = Omit<AppSpec, 'protections' | 'controllers'>;

export const HAS_CSRF_PROTECTION = 'enableCsrfProtection' in NestApplication.prototype;
export const HAS_ROUTE_SCHEMAS = 'RouteSchema' in fastifyPlatform;
const STAGES = ['onRequest', 'preValidation', 'preHandler'] as const;

/**
 * Generates the app's middleware, hooks, parsers and cache. It also gives the handlers their cache
 * keys, schemas and route configs.
 */
export function generateProtections(random: SeededRandom, app: App): Protections {
  const isFastify = app.adapter === 'fastify';
  const hasBodies = app.handlers.some(({ bodyType }) => bodyType);
  const hasCsrf = random.chance(0.15, { exclusion: 0.6 }) && hasBodies && HAS_CSRF_PROTECTION;
  // CSRF's `exclude` is a list of paths or a predicate. Nest adds the global prefix only to the
  // paths, so our predicate adds it itself. That works only if every route has the prefix.
  const hasOnePrefix = app.outsidePrefix.length === 0;
  if (isFastify) addRouteOptions(random, app.handlers);
  return {
    mounts: random.times(1, 4, (index) => generateMount(random, app, `middleware${index}`)),
    csrf: hasCsrf
      ? { exclusion: routeExclusion(random, app), byPredicate: random.chance(0.3) && hasOnePrefix }
      : undefined,
    cache: random.chance(0.12, { cache: 1 }) ? generateCache(random, app.handlers) : undefined,
    parsers: hasBodies ? generateParsers(random, app) : [],
    hasNestParsers: !random.chance(0.05),
    adapterBodyLimit: isFastify ? random.maybe([SIZES.smallLimit], 0.15) : undefined,
    hooks: STAGES.filter(() => isFastify && random.chance(0.2, { body: 0.6, params: 0.5 })).map(
      (stage) => ({ stage, readsParams: random.chance(0.5, { params: 0.9 }) }),
    ),
    routeHook:
      isFastify && random.chance(0.1, { routeHooks: 1 })
        ? generateRouteHook(random, app)
        : undefined,
    guardRewritesVersion: random.chance(0.05, { history: 0.25 }),
  };
}

function generateMount(random: SeededRandom, app: App, name: string): MountSpec {
  const handler = random.pick(app.handlers);
  const isInModule = random.chance(0.6, { exclusion: 0.9, body: 0.75 });
  const usualWay = random.pick<MountSpec['way']>(
    isInModule ? ['path', ...CONSUMER_WAYS] : ['early', ...MAIN_WAYS],
  );
  const way = random.chance(0.1, { params: 0.4 }) ? 'controller' : availableWay(usualWay, app);
  const template = random.pick(routesOf(app, handler));
  const hasPath = way !== 'controller' && way !== 'everywhere';
  const versionSegment =
    hasPath && template.includes('{version}')
      ? random.maybe(['v1', 'v1', 'v1', 'v2', '1', 'v1.0'], 0.75)
      : undefined;
  const hasExclusion = isInModule && random.chance(0.2, { exclusion: 0.85, history: 0.03 });
  return {
    name,
    way,
    form: isInModule
      ? random.pick(['function', 'class', 'class', 'request-scoped class'])
      : 'function',
    nestPrefix: nestPrefixesOf(app, handler.controller)[0]!,
    route: mountRoute(random, template, handler).replace(
      '{version}',
      versionSegment ?? '{version}',
    ),
    method: random.pick([...handler.methods, 'ALL']),
    controller: handler.controller.name,
    versionSegment,
    exclusion: hasExclusion ? generateExclusion(random, app) : undefined,
  };
}

function availableWay(way: MountSpec['way'], { adapter }: App): MountSpec['way'] {
  const isMissing =
    (way === 'sub-app' && adapter !== 'express') || (way === 'route' && adapter === 'fastify');
  return isMissing ? 'use' : way;
}

/**
 * Picks a path for a middleware: the controller's path, a wildcard below it, the handler's path, or
 * one URL of the handler.
 */
function mountRoute(random: SeededRandom, template: string, { controller }: HandlerSpec): string {
  const end = template.lastIndexOf(controller.path) + controller.path.length;
  const [base, own] = [template.slice(0, end), template.slice(end)];
  if (random.chance(0.3, { exclusion: 0.7, params: 0.1 }))
    return base + random.pick(['', `/${REST}`]);
  const isOneUrl = random.chance(0.4, { urlVariants: 0.7, params: 0.1 });
  const segments = segmentsOf(own).map((segment) =>
    isLiteral(segment) || !isOneUrl ? simplifySegment(segment) : random.pick(['payroll', '7']),
  );
  return [base, ...segments].join('/');
}

/** Simplifies a segment for a middleware's path: `{id:\d+}` and `{id}-{name}` become `{id}`. */
const simplifySegment = (segment: string) => segment.replace(/^\{(\w+).*/, '{$1}');

function generateExclusion(random: SeededRandom, app: App): Exclusion | undefined {
  return random.chance(0.2)
    ? { controller: random.pick(app.handlers).controller.name }
    : routeExclusion(random, app);
}

/**
 * Picks a handler, and returns an exclude rule for its path. It prefers a path such as `/public`,
 * because a rule for `/{id}` would also cover most other handlers.
 */
function routeExclusion(random: SeededRandom, app: App): Exclusion | undefined {
  const literal = app.handlers.filter(({ paths }) => paths[0]!.includes('public'));
  const owner = random.pick(literal.length > 0 && random.chance(0.8) ? literal : app.handlers);
  const route = `/${segmentsOf(routesOf(app, owner)[0]!).map(simplifySegment).join('/')}`;
  // Return no rule for `/{*rest}/a` or `/{name}.{ext}`: a path in `exclude` cannot match exactly
  // the same URLs.
  return /\*rest\}.|\}[^/]/.test(owner.paths[0]!) ? undefined : { route, owner: owner.name };
}

function generateCache(random: SeededRandom, handlers: HandlerSpec[]): CacheSpec {
  const readsCacheKey = random.chance(0.65);
  const trackBy = readsCacheKey
    ? random.pick(['default', 'default', 'key or default', 'key or default', 'key only'])
    : random.pick(['own URL', 'per user', 'async']);
  for (const handler of handlers)
    if (readsCacheKey && random.chance(0.15)) handler.cacheKey = `key of ${handler.name}`;
  const binding = random.pick(['controller', 'method', 'useClass', 'useFactory', 'instance']);
  return { trackBy, binding, isRequestScoped: binding !== 'instance' && random.chance(0.3) };
}

function generateParsers(random: SeededRandom, { adapter, rawBody }: App): ParserSpec[] {
  const isFastify = adapter === 'fastify';
  const kinds = (['json', 'text', 'raw'] as const).filter((kind) =>
    kind === 'json' ? random.chance(0.3, { body: 0.65 }) : !isFastify && random.chance(0.15),
  );
  return kinds.map((kind) => {
    const isByHand = !isFastify && random.chance(0.3);
    // With rawBody, Nest replaces the `verify` that `useBodyParser` was given.
    const hasVerify = random.chance(0.7) && (isByHand || isFastify || !rawBody);
    return { kind, isByHand, hasVerify, limit: random.maybe([SIZES.smallLimit], 0.5) };
  });
}

function addRouteOptions(random: SeededRandom, handlers: HandlerSpec[]): void {
  const schema = random.chance(0.15, { body: 0.6, params: 0.6 })
    ? random.pick(random.chance(0.4, { params: 0.9, body: 0.1 }) ? ['params'] : ['body', 'content'])
    : undefined;
  const hasConfigs = random.chance(0.1, { routeHooks: 0.3, history: 0.03 });
  for (const handler of handlers) {
    const { methods } = handler;
    const alwaysHasBody = methods.length > 0 && methods.every((method) => method.startsWith('P'));
    if (random.chance(0.75) && (schema === 'params' || alwaysHasBody) && HAS_ROUTE_SCHEMAS)
      handler.schema = schema;
    handler.hasRouteConfig = hasConfigs && random.chance(0.5);
  }
}

function generateRouteHook(random: SeededRandom, app: App): RouteHookSpec {
  const handler = random.pick(app.handlers);
  const shape = shapeOf(nestPrefixesOf(app, handler.controller)[0] + routesOf(app, handler)[0]!);
  // Let the hook select routes by URL only for simple paths, such as `/c/:id`. For other paths, the
  // URL that the module registers with Fastify is an implementation detail.
  const isShapeKnown = /^(\/(\w+|:))+$/.test(shape);
  const hasConfigs = app.handlers.some(({ hasRouteConfig }) => hasRouteConfig);
  const byUrl = isShapeKnown && random.chance(0.6) ? { shape } : 'all but public';
  return {
    stage: random.pick(STAGES),
    selects: hasConfigs && random.chance(0.6) ? 'config' : byUrl,
    isSharedFunction: random.chance(0.5),
  };
}
