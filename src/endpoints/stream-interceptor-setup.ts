import { otherInterceptors } from '../decorators/module-required.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { withItemsInterceptor } from '../http/response/items-interceptor.js';
import { isUnconditional } from '../mapping/condition-set.js';
import { MediaType } from '../media/media-type.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import type { AppContext } from './app-context.js';
import { hasOwnType } from './read-handler-signature.js';

/**
 * Lets the `writers` have async iterables. An interceptor costs a handler some speed, so it goes
 * only where a writer may be needed, or where the app has interceptors anyway.
 */
export function interceptItemsForWriters({ options, methods, config }: AppContext): void {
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
    const present = readMetadata<object[]>(NEST_KEYS.interceptors, target) ?? [];
    Reflect.defineMetadata(NEST_KEYS.interceptors, withItemsInterceptor(present), target);
  }
}
