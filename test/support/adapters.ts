import { createRequire } from 'node:module';
import { join } from 'node:path';

const require = createRequire(import.meta.url);
export const NEST_VERSION: string = require(
  join(require.resolve('@nestjs/core'), '../package.json'),
).version;
/** The major version of Nest. */
export const NEST_MAJOR = parseInt(NEST_VERSION);
const hasNodeAdapter = isInstalled('@nestjs/platform-node');
export const ADAPTERS = ['express', 'fastify', ...(hasNodeAdapter ? ['node'] : [])];
export const FASTIFY_HAS_UPLOADS = isInstalled('@nestjs/platform-fastify/multipart');

function isInstalled(name: string) {
  try {
    return !!require.resolve(name);
  } catch {
    return false;
  }
}

const CLASSES = { express: 'ExpressAdapter', fastify: 'FastifyAdapter', node: 'NodeAdapter' };

const [fastifyMajor, fastifyMinor] = require('fastify/package.json').version.split('.').map(Number);
const hasRouterOptions = fastifyMajor > 5 || fastifyMinor >= 5;

/** Creates one of `ADAPTERS`. For Fastify before 5.5, it moves `routerOptions` to the top level. */
export async function createAdapter(name: string, given?: any) {
  const { routerOptions, ...others } = given ?? {};
  const options = routerOptions && !hasRouterOptions ? { ...others, ...routerOptions } : given;
  const platform = await import(`@nestjs/platform-${name}`);
  return new platform[CLASSES[name]](options);
}

/**
 * Whether middleware can run on a route that is excluded from the global prefix. It cannot with
 * Fastify on Nest 11.0, which adds the prefix to the path of every middleware.
 */
export const hasMiddlewareOutsidePrefix = (adapter: string) =>
  adapter !== 'fastify' || !NEST_VERSION.startsWith('11.0.');
