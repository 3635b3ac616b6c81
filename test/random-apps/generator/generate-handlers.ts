import { inspect } from 'node:util';
import type { RequestMappingOptions } from 'nestjs-request-mapping';
import type { AppSpec, ControllerSpec, HandlerSpec, NestSettings } from '../app-spec.js';
import { REST, routesOf, shapeOf } from '../path-templates.js';
import { HOST, PROVIDED_CONDITION_HEADER } from '../shared-constants.js';
import { drawDecorators, type Target } from './decorator-table.js';
import type { SeededRandom } from './seeded-random.js';

type App = NestSettings & Pick<AppSpec, 'conditionProvider'> & { options: RequestMappingOptions };

/**
 * All handlers of an app use paths from one of these lists, so that most paths overlap. Every
 * wildcard has a name, so that a handler's canonical URL can be rebuilt from its params.
 */
const PATH_FAMILIES = [
  ['/public', '/public', '/{id}', '/{name}', '/{id:\\d+}', '/{name}.{ext}', '/{*rest}'],
  ['/public', '/{id}', '/{name}', '/{name}', '/{name}.{ext}', '/{id}-{name}', '', '/é'],
  ['/public/a', '/{name}/a', '/public/{part}', '/{name}/{part}', '/{id}/{part}', '/{*rest}/a'],
  ['/public', '/public/', '/{name}', '/{name}/a', '/public/{*rest}', '/{*rest}', ''],
];
/**
 * Paths that share only some URLs. Both match `/x/a`, where `/{name}/{part}` wins. `/x/y/a` and
 * `/x/y` each match only one path.
 */
const PARTLY_OVERLAPPING = ['/{*rest}/a', '/{name}/{part}', '/{name}/{part}', '/{name}/{part}'];
const NOT_FOR_STANDARD_ROUTES = /:|\{\*rest\}.|\/$|é/;
const BODY_METHODS = ['POST', 'PUT', 'PATCH'];

export function generateControllers(
  random: SeededRandom,
  nest: NestSettings,
  options: RequestMappingOptions,
): ControllerSpec[] {
  const given = options.pathPrefixes?.[0]?.prefix ?? '';
  const prefixes = [typeof given === 'function' ? given(Object) : given].flat();
  return random.times(options.leaveToNest ? 2 : 1, 3, (index) => {
    const isLeftToNest = !!options.leaveToNest && index === 1;
    const controller: ControllerSpec = {
      name: `C${index}`,
      path: index > 0 && random.chance(0.15, { cache: 0.4, history: 0.03 }) ? '/d' : '/c',
      prefixes: !isLeftToNest && random.chance(0.9) ? prefixes : [''],
      isLeftToNest,
      isRequestScoped: random.chance(0.1),
      host: random.maybe([HOST, ':sub.test'], 0.07, { history: 0.02 }),
      nestVersion:
        nest.nestVersioning && !options.apiVersion ? random.maybe(['2'], 0.3) : undefined,
      decorators: [],
      requirements: [],
    };
    const target = { options, declared: controller, paths: [], methods: [], takesBody: false };
    if (!isLeftToNest && random.chance(0.15, { history: 0.03 }))
      controller.decorators = drawDecorators(random, 'condition', target);
    return controller;
  });
}

export function generateHandlers(
  random: SeededRandom,
  app: App,
  controllers: ControllerSpec[],
): HandlerSpec[] {
  const family = random.chance(0.02, { history: 0.6 })
    ? PARTLY_OVERLAPPING
    : random.pick(PATH_FAMILIES);
  const needsFirstPath = random.chance(0, { exclusion: 0.8, routeHooks: 0.8, history: 0.9 });
  const usualMethod = random.chance(0.2, { body: 1, cache: 0, history: 0, exclusion: 0.4 })
    ? 'POST'
    : 'GET';
  const count = random.integer(3, 6);
  const handlers: HandlerSpec[] = [];
  for (let attempt = 0; handlers.length < count && attempt < count + 4; attempt++) {
    const sharesPath = handlers.length > 0 && random.chance(0.2, { cache: 0.3, history: 0.05 });
    const newPath = needsFirstPath && attempt === 0 ? family[0]! : random.pick(family);
    const path = sharesPath ? random.pick(handlers).paths[0]! : newPath;
    const controller = random.pick(controllers);
    const handler = generateRoute(random, app, controller, path, usualMethod);
    handler.name = `${controller.name}.h${handlers.length}`;
    if (handler.style === 'mapped' && !handler.hasAlias && random.chance(0.1, { history: 0.02 }))
      handler.paths = [...new Set([path, random.pick(family)])];
    addDecorators(random, app, handler);
    if (!handlers.some((other) => areDuplicates(app, handler, other))) handlers.push(handler);
  }
  return handlers;
}

function generateRoute(
  random: SeededRandom,
  app: App,
  controller: ControllerSpec,
  path: string,
  usualMethod: string,
): HandlerSpec {
  const style = styleFor(random, app, controller, path);
  const others = [['GET'], ['PUT'], ['PATCH'], ['DELETE'], [], ['GET', 'POST']];
  const methods = random.chance(0.8, { history: 0.95 }) ? [usualMethod] : random.pick(others);
  const takesBody = methods.length === 0 || methods.some((each) => BODY_METHODS.includes(each));
  const canHaveAlias = style === 'mapped' && /^[^*]*[^*/]$/.test(path);
  return {
    name: '',
    controller,
    style,
    methods: style === 'standard' && methods.length > 1 ? [] : [...methods],
    paths: [path],
    isOptional:
      style === 'standard' && /\/\{\w+\}$/.test(path) && random.chance(0.15, { exclusion: 0.4 }),
    hasAlias: !!app.options.transformMapping && canHaveAlias && random.chance(0.5),
    hasProvidedCondition: !!app.conditionProvider && !controller.isLeftToNest && random.chance(0.4),
    callsNext: random.chance(0.1, { history: 0.01 }),
    bodyType: takesBody
      ? random.maybe(['object', 'object', 'object', 'object', 'string', 'buffer'], 0.9)
      : undefined,
    hasRouteConfig: false,
    decorators: [],
    parameters: [],
    requirements: [],
  };
}

function styleFor(random: SeededRandom, app: App, { isLeftToNest }: ControllerSpec, path: string) {
  const prefersStandard = isLeftToNest
    ? random.chance(0.9)
    : random.chance(0.3, { history: 0.05, exclusion: 0.45 });
  if (prefersStandard && !NOT_FOR_STANDARD_ROUTES.test(path)) return 'standard';
  const isUndecorated = app.options.handlerMapping && !isLeftToNest && random.chance(0.3);
  return isUndecorated ? 'undecorated' : 'mapped';
}

function addDecorators(random: SeededRandom, { options }: App, handler: HandlerSpec): void {
  const { style, paths, methods, controller } = handler;
  const target: Target = {
    options,
    declared: handler,
    paths,
    methods,
    takesBody: !!handler.bodyType,
  };
  if (style === 'mapped') handler.decorators.push(...drawDecorators(random, 'route', target));
  if (
    style === 'mapped' ||
    (style === 'standard' && random.chance(controller.isLeftToNest ? 0.1 : 0.7))
  )
    handler.decorators.push(...drawDecorators(random, 'condition', target));
  if (style !== 'standard' || handler.decorators.length > 0)
    handler.parameters = drawDecorators(random, 'parameter', target);
  if (handler.hasProvidedCondition)
    handler.requirements.push({ headers: { [PROVIDED_CONDITION_HEADER]: 'pro' } });
}

/**
 * Estimates whether start-up would reject two handlers as duplicates. It need not be exact: an app
 * with undetected duplicates fails to start, and is skipped.
 */
function areDuplicates(app: App, a: HandlerSpec, b: HandlerSpec): boolean {
  const shapesOf = (handler: HandlerSpec) =>
    routesOf(app, handler).map((route) => shapeOf(route).replace(/(?<=.)\/$/, ''));
  const shareMethod =
    a.methods.length * b.methods.length === 0 ||
    a.methods.some((method) => b.methods.includes(method));
  if (!shareMethod || !shapesOf(a).some((shape) => shapesOf(b).includes(shape))) return false;
  if (app.adapter === 'fastify' && [a, b].some(isMatchedByAdapter)) return true;
  return conditionsOf(a) === conditionsOf(b);
}

function isMatchedByAdapter({ style, controller, isOptional, paths }: HandlerSpec): boolean {
  const isMixed = /\}[^/]/.test(paths[0]!.replace(REST, ''));
  return style === 'standard' && (controller.isLeftToNest || isOptional || isMixed);
}

function conditionsOf({ requirements, version, paths, controller }: HandlerSpec): string {
  const hasRegex = paths[0]!.includes(':');
  return inspect([requirements, version?.replace('.0', ''), hasRegex, controller.host], {
    depth: 4,
  });
}
