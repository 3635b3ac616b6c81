import type { Type } from '@nestjs/common';
import { getOrCreate } from '../common/collections.js';
import { functionOf } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import type { AppContext } from './app-context.js';

/**
 * Finds the guards and interceptors ("enhancers") of a handler, in the order in which Nest runs
 * them.
 */
export class EnhancerFinder {
  private readonly instancesByClass = new Map<unknown, object[]>();

  constructor(private readonly app: Pick<AppContext, 'config' | 'modules'>) {}

  /** The guards of the controller and the method, without the global guards. */
  declaredGuardsOf(handler: HandlerReference): object[] {
    return this.findEnhancers(handler, NEST_KEYS.guards, [], []);
  }

  guardsOf(handler: HandlerReference): object[] {
    const { config } = this.app;
    return this.findEnhancers(
      handler,
      NEST_KEYS.guards,
      config.getGlobalGuards(),
      config.getGlobalRequestGuards(),
    );
  }

  interceptorsOf(handler: HandlerReference): object[] {
    const { config } = this.app;
    const perRequest = config.getGlobalRequestInterceptors();
    return this.findEnhancers(
      handler,
      NEST_KEYS.interceptors,
      config.getGlobalInterceptors(),
      perRequest,
    );
  }

  /**
   * Lists the global enhancers, then the controller's, then the method's. A request-scoped enhancer
   * has no instance at start-up, so it is listed as an object that has only the methods of its
   * class.
   */
  private findEnhancers(
    handler: HandlerReference,
    key: string,
    global: readonly object[],
    perRequest: readonly { instance: object | null }[],
  ): object[] {
    const declared = [handler.controller, functionOf(handler)].flatMap(
      (target) => readMetadata<object[]>(key, target) ?? [],
    );
    return [
      ...global,
      ...perRequest.flatMap(({ instance }) => instance ?? []),
      ...declared.flatMap((each) =>
        typeof each === 'function' ? this.instancesOf(each as Type) : each,
      ),
    ];
  }

  private instancesOf(type: Type): object[] {
    return getOrCreate(this.instancesByClass, type, () => {
      const wrappers = [...this.app.modules.values()].map(({ injectables }) =>
        injectables.get(type),
      );
      return [(wrappers.find(Boolean)?.instance ?? type.prototype) as object];
    });
  }
}
