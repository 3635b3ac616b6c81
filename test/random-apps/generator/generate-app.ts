import type { RequestMappingOptions } from 'nestjs-request-mapping';
import { ADAPTERS, hasMiddlewareOutsidePrefix } from '../../support/adapters.js';
import type { AppSpec, NestSettings } from '../app-spec.js';
import { routesOf, toNestPath } from '../templates.js';
import { drawDecorators } from './decorator-table.js';
import { Dice, FASTIFY_TOPICS, TOPICS } from './dice.js';
import { generateControllers, generateHandlers } from './generate-handlers.js';
import { generateProtections } from './generate-protections.js';
import { OPTIONS } from './option-table.js';

/** Consecutive seeds use the adapters in turn. This gives the seeds of one adapter. */
export const seedOn = (adapter: string, index: number) =>
  index * ADAPTERS.length + ADAPTERS.indexOf(adapter);

/** The app for a seed, and the dice that made it. */
export function generateApp(seed: number): { spec: AppSpec; dice: Dice } {
  const dice = new Dice(String(seed));
  const adapter = ADAPTERS[seed % ADAPTERS.length]!;
  const topics = [...TOPICS, ...(adapter === 'fastify' ? FASTIFY_TOPICS : [])];
  dice.topics = [dice.pick(topics)];
  if (dice.chance(0.5, { history: 0.15 })) dice.topics.push(dice.pick(topics));

  const nest = generateNestSettings(dice, adapter);
  const options = dice.fill<RequestMappingOptions, NestSettings>('options', OPTIONS, nest);
  const noTarget = { options, declared: { needs: [] }, paths: [], methods: [], takesBody: false };
  const conditionProvider = drawDecorators(dice, 'provider', noTarget)[0]?.args;
  const controllers = generateControllers(dice, nest, options);
  const handlers = generateHandlers(dice, { ...nest, options, conditionProvider }, controllers);
  const hasExclusions =
    nest.globalPrefix && hasMiddlewareOutsidePrefix(adapter) && dice.chance(0.4);
  const routes = handlers.flatMap((handler) => routesOf(nest, handler));
  const outsidePrefix = hasExclusions ? [toNestPath(dice.pick(routes))] : [];
  const isAsync = dice.chance(0.2);
  const app = { seed, ...nest, options, isAsync, conditionProvider, outsidePrefix };
  const protections = generateProtections(dice, { ...app, handlers });
  return { spec: { ...app, controllers, handlers, protections }, dice };
}

function generateNestSettings(dice: Dice, adapter: string): NestSettings {
  return {
    adapter,
    isLooseRouter:
      adapter !== 'node' && dice.chance(adapter === 'express' ? 0.75 : 0.25, { history: 0.1 }),
    globalPrefix: dice.maybe(['/g'], 0.25) ?? '',
    modulePath: dice.maybe(['/mod'], 0.15) ?? '',
    nestVersioning: dice.maybe(['uri', 'header'], 0.2, { history: 0.05 }),
    rawBody: dice.chance(0.15),
  };
}
