import type { RequestMappingOptions } from 'nestjs-request-mapping';
import { ADAPTERS, hasMiddlewareOutsidePrefix } from '../../support/adapters.js';
import type { AppSpec, NestSettings } from '../app-spec.js';
import { routesOf, toNestPath } from '../path-templates.js';
import { drawDecorators } from './decorator-table.js';
import { SeededRandom, FASTIFY_TOPICS, TOPICS } from './seeded-random.js';
import { generateControllers, generateHandlers } from './generate-handlers.js';
import { generateProtections } from './generate-protections.js';
import { OPTIONS } from './option-table.js';

/** Returns the seed of an adapter's nth app. Consecutive seeds use the adapters in turn. */
export const seedOn = (adapter: string, index: number) =>
  index * ADAPTERS.length + ADAPTERS.indexOf(adapter);

/** Generates the app for a seed. Also returns the random generator, for `generateRequests()`. */
export function generateApp(seed: number): { spec: AppSpec; random: SeededRandom } {
  const random = new SeededRandom(String(seed));
  const adapter = ADAPTERS[seed % ADAPTERS.length]!;
  const topics = [...TOPICS, ...(adapter === 'fastify' ? FASTIFY_TOPICS : [])];
  random.topics = [random.pick(topics)];
  if (random.chance(0.5, { history: 0.15 })) random.topics.push(random.pick(topics));

  const nest = generateNestSettings(random, adapter);
  const options = random.fill<RequestMappingOptions, NestSettings>('options', OPTIONS, nest);
  const noTarget = {
    options,
    declared: { requirements: [] },
    paths: [],
    methods: [],
    takesBody: false,
  };
  const conditionProvider = drawDecorators(random, 'provider', noTarget)[0]?.args;
  const controllers = generateControllers(random, nest, options);
  const handlers = generateHandlers(random, { ...nest, options, conditionProvider }, controllers);
  const hasExclusions =
    nest.globalPrefix && hasMiddlewareOutsidePrefix(adapter) && random.chance(0.4);
  const routes = handlers.flatMap((handler) => routesOf(nest, handler));
  const outsidePrefix = hasExclusions ? [toNestPath(random.pick(routes))] : [];
  const isAsync = random.chance(0.2);
  const app = { seed, ...nest, options, isAsync, conditionProvider, outsidePrefix };
  const protections = generateProtections(random, { ...app, handlers });
  return { spec: { ...app, controllers, handlers, protections }, random };
}

function generateNestSettings(random: SeededRandom, adapter: string): NestSettings {
  return {
    adapter,
    isLooseRouter:
      adapter !== 'node' && random.chance(adapter === 'express' ? 0.75 : 0.25, { history: 0.1 }),
    globalPrefix: random.maybe(['/g'], 0.25) ?? '',
    modulePath: random.maybe(['/mod'], 0.15) ?? '',
    nestVersioning: random.maybe(['uri', 'header'], 0.2, { history: 0.05 }),
    rawBody: random.chance(0.15),
  };
}
