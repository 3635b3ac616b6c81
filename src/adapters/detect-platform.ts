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

export function platformFor(adapter: AbstractHttpAdapter): Platform {
  const type = adapter.getType();
  const Found = PLATFORMS.get(type);
  if (Found) return new Found(adapter);
  throw new Error(
    `RequestMappingModule does not know the HTTP adapter "${type}". Use one of ${[...PLATFORMS.keys()].join(', ')}.`,
  );
}
