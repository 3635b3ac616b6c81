import type { NestMiddleware, Type } from '@nestjs/common';
import { copyMetadata } from '../nest/metadata.js';

/**
 * `forRoutes(Controller)` mounts a middleware once for each path of each handler,
 * and would run it three times where three handlers share a path.
 */
export function oncePerRequest(middleware: Type<NestMiddleware>): Type<NestMiddleware> {
  const seen = new WeakSet<object>();
  const once = class extends middleware {
    constructor(...dependencies: unknown[]) {
      super(...dependencies);
      const use = Reflect.get(this, 'use') as NestMiddleware['use'] | undefined;
      if (!use) return;
      this.use = (request: object, response: unknown, next: () => void): unknown => {
        if (seen.has(request)) return next();
        seen.add(request);
        return use.call(this, request, response, next);
      };
      copyMetadata(use, Reflect.get(this, 'use') as object);
    }
  };
  copyMetadata(middleware, once);
  return Object.defineProperty(once, 'name', { value: middleware.name });
}
