import { otherInterceptors } from '../decorators/module-required.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { withItemsInterceptor } from '../http/items-interceptor.js';
import { isUnconditional } from '../mapping/conditions.js';
import { MediaType } from '../media/media-type.js';
import { NEST_KEYS, read } from '../nest/metadata.js';
import type { App } from './app.js';
import { hasOwnType } from './traits.js';

/**
 * Lets the `writers` have async iterables. An interceptor costs a handler some speed, so it goes
 * only where a writer may be needed, or where the app has interceptors anyway.
 */
export function interceptItemsForWriters({ options, methods, config }: App): void {
  const written = Object.keys(options.writers ?? {}).map((key) => MediaType.parse(key));
  const mayNeedWriter = ({ kind, handler, infos }: HandlerMethod): boolean =>
    ((kind === 'mapped' || !infos.every(isUnconditional)) && hasOwnType(handler)) ||
    infos.some(({ produces }) =>
      produces.producibleTypes.some((type) => written.some((it) => it.isCompatibleWith(type))),
    );
  const needing = written.length > 0 ? methods.filter(mayNeedWriter) : [];
  if (needing.length === 0) return;

  const global = config.getGlobalInterceptors();
  if (global.length + config.getGlobalRequestInterceptors().length > 0) {
    global.splice(0, global.length, ...withItemsInterceptor(global));
    return;
  }
  for (const { handler } of needing) {
    const target =
      otherInterceptors(handler.controller).length > 0 ? handler.controller : functionOf(handler);
    const present = read<object[]>(NEST_KEYS.interceptors, target) ?? [];
    Reflect.defineMetadata(NEST_KEYS.interceptors, withItemsInterceptor(present), target);
  }
}
