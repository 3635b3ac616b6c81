import { inspect } from 'node:util';
import type { RequestMappingOptions } from 'nestjs-request-mapping';
import type { AppSpec, ControllerSpec, HandlerSpec, NestSettings } from '../app-spec.js';
import { REST, routesOf, shapeOf } from '../templates.js';
import { HOST, PROVIDED_CONDITION_HEADER } from '../vocabulary.js';
import { drawDecorators, type Target } from './decorator-table.js';
import type { Dice } from './dice.js';

type App = NestSettings & Pick<AppSpec, 'conditionProvider'> & { options: RequestMappingOptions };

/**
 * The handlers of an app take their paths from one family, so that most of them overlap. There is
 * no nameless wildcard, so a handler's canonical URL follows from its params.
 */
const PATH_FAMILIES = [
  ['/public', '/public', '/{id}', '/{name}', '/{id:\\d+}', '/{name}.{ext}', '/{*rest}'],
  ['/public', '/{id}', '/{name}', '/{name}', '/{name}.{ext}', '/{id}-{name}', '', '/é'],
  ['/public/a', '/{name}/a', '/public/{part}', '/{name}/{part}', '/{id}/{part}', '/{*rest}/a'],
  ['/public', '/public/', '/{name}', '/{name}/a', '/public/{*rest}', '/{*rest}', ''],
];
/** The first path is the less specific one, and matches only some URLs of the other. */
const PARTLY_OVERLAPPING = ['/{*rest}/a', '/{name}/{part}', '/{name}/{part}', '/{name}/{part}'];
const NOT_FOR_STANDARD_ROUTES = /:|\{\*rest\}.|\/$|é/;
const BODY_METHODS = ['POST', 'PUT', 'PATCH'];

export function generateControllers(
  dice: Dice,
  nest: NestSettings,
  options: RequestMappingOptions,
): ControllerSpec[] {
  const given = options.pathPrefixes?.[0]?.prefix ?? '';
  const prefixes = [typeof given === 'function' ? given(Object) : given].flat();
  return dice.times(options.leaveToNest ? 2 : 1, 3, (index) => {
    const isLeftToNest = !!options.leaveToNest && index === 1;
    const controller: ControllerSpec = {
      name: `C${index}`,
      path: index > 0 && dice.chance(0.15, { cache: 0.4, history: 0.03 }) ? '/d' : '/c',
      prefixes: !isLeftToNest && dice.chance(0.9) ? prefixes : [''],
      isLeftToNest,
      isRequestScoped: dice.chance(0.1),
      host: dice.maybe([HOST, ':sub.test'], 0.07, { history: 0.02 }),
      nestVersion: nest.nestVersioning && !options.apiVersion ? dice.maybe(['2'], 0.3) : undefined,
      decorators: [],
      needs: [],
    };
    const target = { options, declared: controller, paths: [], methods: [], takesBody: false };
    if (!isLeftToNest && dice.chance(0.15, { history: 0.03 }))
      controller.decorators = drawDecorators(dice, 'condition', target);
    return controller;
  });
}

export function generateHandlers(
  dice: Dice,
  app: App,
  controllers: ControllerSpec[],
): HandlerSpec[] {
  const family = dice.chance(0.02, { history: 0.6 })
    ? PARTLY_OVERLAPPING
    : dice.pick(PATH_FAMILIES);
  const needsFirstPath = dice.chance(0, { exclusion: 0.8, routeHooks: 0.8, history: 0.9 });
  const usualMethod = dice.chance(0.2, { body: 1, cache: 0, history: 0, exclusion: 0.4 })
    ? 'POST'
    : 'GET';
  const count = dice.integer(3, 6);
  const handlers: HandlerSpec[] = [];
  for (let attempt = 0; handlers.length < count && attempt < count + 4; attempt++) {
    const sharesPath = handlers.length > 0 && dice.chance(0.2, { cache: 0.3, history: 0.05 });
    const newPath = needsFirstPath && attempt === 0 ? family[0]! : dice.pick(family);
    const path = sharesPath ? dice.pick(handlers).paths[0]! : newPath;
    const controller = dice.pick(controllers);
    const handler = generateRoute(dice, app, controller, path, usualMethod);
    handler.name = `${controller.name}.h${handlers.length}`;
    if (handler.style === 'mapped' && !handler.hasAlias && dice.chance(0.1, { history: 0.02 }))
      handler.paths = [...new Set([path, dice.pick(family)])];
    addDecorators(dice, app, handler);
    if (!handlers.some((other) => areDuplicates(app, handler, other))) handlers.push(handler);
  }
  return handlers;
}

function generateRoute(
  dice: Dice,
  app: App,
  controller: ControllerSpec,
  path: string,
  usualMethod: string,
): HandlerSpec {
  const style = styleFor(dice, app, controller, path);
  const others = [['GET'], ['PUT'], ['PATCH'], ['DELETE'], [], ['GET', 'POST']];
  const methods = dice.chance(0.8, { history: 0.95 }) ? [usualMethod] : dice.pick(others);
  const takesBody = methods.length === 0 || methods.some((each) => BODY_METHODS.includes(each));
  const canHaveAlias = style === 'mapped' && /^[^*]*[^*/]$/.test(path);
  return {
    name: '',
    controller,
    style,
    methods: style === 'standard' && methods.length > 1 ? [] : [...methods],
    paths: [path],
    isOptional:
      style === 'standard' && /\/\{\w+\}$/.test(path) && dice.chance(0.15, { exclusion: 0.4 }),
    hasAlias: !!app.options.transformMapping && canHaveAlias && dice.chance(0.5),
    hasProvidedCondition: !!app.conditionProvider && !controller.isLeftToNest && dice.chance(0.4),
    callsNext: dice.chance(0.1, { history: 0.01 }),
    bodyType: takesBody
      ? dice.maybe(['object', 'object', 'object', 'object', 'string', 'buffer'], 0.9)
      : undefined,
    hasRouteConfig: false,
    decorators: [],
    parameters: [],
    needs: [],
  };
}

function styleFor(dice: Dice, app: App, { isLeftToNest }: ControllerSpec, path: string) {
  const prefersStandard = isLeftToNest
    ? dice.chance(0.9)
    : dice.chance(0.3, { history: 0.05, exclusion: 0.45 });
  if (prefersStandard && !NOT_FOR_STANDARD_ROUTES.test(path)) return 'standard';
  const isUndecorated = app.options.handlerMapping && !isLeftToNest && dice.chance(0.3);
  return isUndecorated ? 'undecorated' : 'mapped';
}

function addDecorators(dice: Dice, { options }: App, handler: HandlerSpec): void {
  const { style, paths, methods, controller } = handler;
  const target: Target = {
    options,
    declared: handler,
    paths,
    methods,
    takesBody: !!handler.bodyType,
  };
  if (style === 'mapped') handler.decorators.push(...drawDecorators(dice, 'route', target));
  if (
    style === 'mapped' ||
    (style === 'standard' && dice.chance(controller.isLeftToNest ? 0.1 : 0.7))
  )
    handler.decorators.push(...drawDecorators(dice, 'condition', target));
  if (style !== 'standard' || handler.decorators.length > 0)
    handler.parameters = drawDecorators(dice, 'parameter', target);
  if (handler.hasProvidedCondition)
    handler.needs.push({ headers: { [PROVIDED_CONDITION_HEADER]: 'pro' } });
}

/** A cheap guess at pairs that would stop the app. The few that it misses cost one start-up each. */
function areDuplicates(app: App, a: HandlerSpec, b: HandlerSpec): boolean {
  const shapesOf = (handler: HandlerSpec) =>
    routesOf(app, handler).map((route) => shapeOf(route).replace(/(?<=.)\/$/, ''));
  const shareMethod =
    a.methods.length * b.methods.length === 0 || a.methods.some((it) => b.methods.includes(it));
  if (!shareMethod || !shapesOf(a).some((shape) => shapesOf(b).includes(shape))) return false;
  if (app.adapter === 'fastify' && [a, b].some(isMatchedByAdapter)) return true;
  return conditionsOf(a) === conditionsOf(b);
}

function isMatchedByAdapter({ style, controller, isOptional, paths }: HandlerSpec): boolean {
  const isMixed = /\}[^/]/.test(paths[0]!.replace(REST, ''));
  return style === 'standard' && (controller.isLeftToNest || isOptional || isMixed);
}

function conditionsOf({ needs, version, paths, controller }: HandlerSpec): string {
  const hasRegex = paths[0]!.includes(':');
  return inspect([needs, version?.replace('.0', ''), hasRegex, controller.host], { depth: 4 });
}
