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
import { isLiteral, outersOf, REST, routesOf, segmentsOf, shapeOf } from '../templates.js';
import { SIZES } from '../vocabulary.js';
import type { Dice } from './dice.js';

type App = Omit<AppSpec, 'protections' | 'controllers'>;

export const HAS_CSRF_PROTECTION = 'enableCsrfProtection' in NestApplication.prototype;
export const HAS_ROUTE_SCHEMAS = 'RouteSchema' in fastifyPlatform;
const STAGES = ['onRequest', 'preValidation', 'preHandler'] as const;

/** Also gives the handlers their cache keys, schemas and route configs. */
export function generateProtections(dice: Dice, app: App): Protections {
  const isFastify = app.adapter === 'fastify';
  const hasBodies = app.handlers.some(({ bodyType }) => bodyType);
  const hasCsrf = dice.chance(0.15, { exclusion: 0.6 }) && hasBodies && HAS_CSRF_PROTECTION;
  // Nest puts the global prefix before a listed path where it is due, but a predicate has to know.
  const hasOnePrefix = app.outsidePrefix.length === 0;
  if (isFastify) addRouteOptions(dice, app.handlers);
  return {
    mounts: dice.times(1, 4, (index) => generateMount(dice, app, `middleware${index}`)),
    csrf: hasCsrf
      ? { exclusion: routeExclusion(dice, app), byPredicate: dice.chance(0.3) && hasOnePrefix }
      : undefined,
    cache: dice.chance(0.12, { cache: 1 }) ? generateCache(dice, app.handlers) : undefined,
    parsers: hasBodies ? generateParsers(dice, app) : [],
    hasNestParsers: !dice.chance(0.05),
    adapterBodyLimit: isFastify ? dice.maybe([SIZES.smallLimit], 0.15) : undefined,
    hooks: STAGES.filter(() => isFastify && dice.chance(0.2, { body: 0.6, params: 0.5 })).map(
      (stage) => ({ stage, readsParams: dice.chance(0.5, { params: 0.9 }) }),
    ),
    routeHook:
      isFastify && dice.chance(0.1, { routeHooks: 1 }) ? generateRouteHook(dice, app) : undefined,
    guardRewritesVersion: dice.chance(0.05, { history: 0.25 }),
  };
}

function generateMount(dice: Dice, app: App, name: string): MountSpec {
  const handler = dice.pick(app.handlers);
  const isInModule = dice.chance(0.6, { exclusion: 0.9, body: 0.75 });
  const usualWay = dice.pick<MountSpec['way']>(
    isInModule ? ['path', ...CONSUMER_WAYS] : ['early', ...MAIN_WAYS],
  );
  const way = dice.chance(0.1, { params: 0.4 }) ? 'controller' : availableWay(usualWay, app);
  const template = dice.pick(routesOf(app, handler));
  const hasPath = way !== 'controller' && way !== 'everywhere';
  const versionSegment =
    hasPath && template.includes('{version}')
      ? dice.maybe(['v1', 'v1', 'v1', 'v2', '1', 'v1.0'], 0.75)
      : undefined;
  const hasExclusion = isInModule && dice.chance(0.2, { exclusion: 0.85, history: 0.03 });
  return {
    name,
    way,
    form: isInModule
      ? dice.pick(['function', 'class', 'class', 'request-scoped class'])
      : 'function',
    outer: outersOf(app, handler.controller)[0]!,
    route: mountRoute(dice, template, handler).replace('{version}', versionSegment ?? '{version}'),
    method: dice.pick([...handler.methods, 'ALL']),
    controller: handler.controller.name,
    versionSegment,
    exclusion: hasExclusion ? generateExclusion(dice, app) : undefined,
  };
}

function availableWay(way: MountSpec['way'], { adapter }: App): MountSpec['way'] {
  const isMissing =
    (way === 'sub-app' && adapter !== 'express') || (way === 'route' && adapter === 'fastify');
  return isMissing ? 'use' : way;
}

/** The controller's path, all below it, the handler's path, or one URL of the handler. */
function mountRoute(dice: Dice, template: string, { controller }: HandlerSpec): string {
  const end = template.lastIndexOf(controller.path) + controller.path.length;
  const [base, own] = [template.slice(0, end), template.slice(end)];
  if (dice.chance(0.3, { exclusion: 0.7, params: 0.1 })) return base + dice.pick(['', `/${REST}`]);
  const isOneUrl = dice.chance(0.4, { urlVariants: 0.7, params: 0.1 });
  const segments = segmentsOf(own).map((segment) =>
    isLiteral(segment) || !isOneUrl ? wholeVariable(segment) : dice.pick(['payroll', '7']),
  );
  return [base, ...segments].join('/');
}

/** `{id:\d+}` and `{id}-{name}` become `{id}`, as a path for middleware is usually written. */
const wholeVariable = (segment: string) => segment.replace(/^\{(\w+).*/, '{$1}');

function generateExclusion(dice: Dice, app: App): Exclusion | undefined {
  return dice.chance(0.2)
    ? { controller: dice.pick(app.handlers).controller.name }
    : routeExclusion(dice, app);
}

/** Prefers a handler with a literal path, whose exclusion covers few other handlers. */
function routeExclusion(dice: Dice, app: App): Exclusion | undefined {
  const literal = app.handlers.filter(({ paths }) => paths[0]!.includes('public'));
  const owner = dice.pick(literal.length > 0 && dice.chance(0.8) ? literal : app.handlers);
  const route = `/${segmentsOf(routesOf(app, owner)[0]!).map(wholeVariable).join('/')}`;
  // No path for `exclude` matches just the URLs of `/{*rest}/a` or `/{name}.{ext}`.
  return /\*rest\}.|\}[^/]/.test(owner.paths[0]!) ? undefined : { route, owner: owner.name };
}

function generateCache(dice: Dice, handlers: HandlerSpec[]): CacheSpec {
  const readsCacheKey = dice.chance(0.65);
  const trackBy = readsCacheKey
    ? dice.pick(['stock', 'stock', 'key or stock', 'key or stock', 'key only'])
    : dice.pick(['own URL', 'per user', 'async']);
  for (const handler of handlers)
    if (readsCacheKey && dice.chance(0.15)) handler.cacheKey = `key of ${handler.name}`;
  const binding = dice.pick(['controller', 'method', 'useClass', 'useFactory', 'instance']);
  return { trackBy, binding, isRequestScoped: binding !== 'instance' && dice.chance(0.3) };
}

function generateParsers(dice: Dice, { adapter, rawBody }: App): ParserSpec[] {
  const isFastify = adapter === 'fastify';
  const kinds = (['json', 'text', 'raw'] as const).filter((kind) =>
    kind === 'json' ? dice.chance(0.3, { body: 0.65 }) : !isFastify && dice.chance(0.15),
  );
  return kinds.map((kind) => {
    const isByHand = !isFastify && dice.chance(0.3);
    // With rawBody, Nest replaces the `verify` that `useBodyParser` was given.
    const hasVerify = dice.chance(0.7) && (isByHand || isFastify || !rawBody);
    return { kind, isByHand, hasVerify, limit: dice.maybe([SIZES.smallLimit], 0.5) };
  });
}

function addRouteOptions(dice: Dice, handlers: HandlerSpec[]): void {
  const schema = dice.chance(0.15, { body: 0.6, params: 0.6 })
    ? dice.pick(dice.chance(0.4, { params: 0.9, body: 0.1 }) ? ['params'] : ['body', 'content'])
    : undefined;
  const hasConfigs = dice.chance(0.1, { routeHooks: 0.3, history: 0.03 });
  for (const handler of handlers) {
    const { methods } = handler;
    const alwaysHasBody = methods.length > 0 && methods.every((method) => method.startsWith('P'));
    if (dice.chance(0.75) && (schema === 'params' || alwaysHasBody) && HAS_ROUTE_SCHEMAS)
      handler.schema = schema;
    handler.hasRouteConfig = hasConfigs && dice.chance(0.5);
  }
}

function generateRouteHook(dice: Dice, app: App): RouteHookSpec {
  const handler = dice.pick(app.handlers);
  const shape = shapeOf(outersOf(app, handler.controller)[0] + routesOf(app, handler)[0]!);
  // How Fastify spells other routes is the module's own business.
  const isShapeKnown = /^(\/(\w+|:))+$/.test(shape);
  const hasConfigs = app.handlers.some(({ hasRouteConfig }) => hasRouteConfig);
  const byUrl = isShapeKnown && dice.chance(0.6) ? { shape } : 'all but public';
  return {
    stage: dice.pick(STAGES),
    selects: hasConfigs && dice.chance(0.6) ? 'config' : byUrl,
    isSharedFunction: dice.chance(0.5),
  };
}
