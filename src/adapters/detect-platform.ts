import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Platform } from './platform.js';
import { ExpressPlatform } from './express/express-platform.js';
import { FastifyPlatform } from './fastify/fastify-platform.js';
import { NodePlatform } from './node/node-platform.js';

const PLATFORMS = new Map<string, new (adapter: AbstractHttpAdapter) => Platform>([
  ['express', ExpressPlatform],
  ['fastify', FastifyPlatform],
  ['node', NodePlatform],
]);

/** Creates the platform for the app's HTTP adapter. Throws if the adapter is not supported. */
export function platformFor(adapter: AbstractHttpAdapter): Platform {
  const type = adapter.getType();
  const PlatformClass = PLATFORMS.get(type);
  if (PlatformClass) return new PlatformClass(adapter);
  throw new Error(
    `RequestMappingModule does not support the HTTP adapter "${type}". Create the app with one of these adapters: ${[...PLATFORMS.keys()].join(', ')}.`,
  );
}
