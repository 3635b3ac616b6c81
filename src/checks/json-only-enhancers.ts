import { isFirstTime } from '../common/collections.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { EnhancerFinder } from '../endpoints/guards-and-interceptors.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { checksOnlyJsonBodies } from '../protection/json-only-checks.js';

/**
 * Warns of a guard or interceptor that checks only `application/json` bodies, if its handler also
 * gets other JSON types. Each guard or interceptor is reported once, with its first such handler.
 */
export function warnOfJsonOnlyEnhancers(endpoints: readonly Endpoint[], app: AppContext): void {
  const enhancers = new EnhancerFinder(app);
  const checked = new Set<object>();
  for (const { handler } of endpoints.filter((endpoint) => getsOtherJsonTypes(endpoint, app))) {
    for (const enhancer of [...enhancers.guardsOf(handler), ...enhancers.interceptorsOf(handler)]) {
      if (!isFirstTime(checked, enhancer) || !checksOnlyJsonBodies(sourceOf(enhancer))) continue;
      const className = enhancer.constructor === Object ? '' : enhancer.constructor?.name;
      app.problems.addWarning(
        handlerNameOf(handler),
        `${className || 'a guard or interceptor'} seems to check the body only if its type is application/json. This handler also gets the same JSON under other types, such as text/json, which would skip that check. Check request.body whatever its type is, or add consumes: 'application/json' to the handlers.`,
      );
    }
  }
}

/** A mapped handler with `@Body()` gets every JSON type, unless its `consumes` lists the types. */
function getsOtherJsonTypes({ isStandard, bodyParam, info }: Endpoint, app: AppContext): boolean {
  const acceptsAnyType = info.consumes.consumableTypes.length === 0;
  return app.bodies.isEnabled && !isStandard && !!bodyParam && acceptsAnyType;
}

function sourceOf(enhancer: object): string {
  const { constructor, canActivate, intercept } = enhancer as Record<string, unknown>;
  return [constructor, canActivate, intercept].map(String).join(' ');
}
