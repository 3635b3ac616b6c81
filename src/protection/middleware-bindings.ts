import { RequestMethod } from '@nestjs/common';
import type { AbstractHttpAdapter, ModulesContainer } from '@nestjs/core';
import type { NativeHandler } from '../dispatch/endpoint.js';
import { patch, patchTemporarily } from '../nest/apply-patch.js';
import {
  type BindingHooks,
  BindingRecorder,
  type MiddlewareBinding,
  type MiddlewareBuilder,
} from './binding-recorder.js';
import { csrfExcludeRule, type ExcludeRule } from './exclude-rules.js';
import type { MiddlewareStack } from './middleware-stack.js';

/** One method and path on which Nest has mounted the middleware of a binding. */
interface BindingTarget {
  readonly binding: MiddlewareBinding;
  /** Absent if the middleware runs for all methods. */
  readonly method: string | undefined;
  /**
   * The mounted path, for a call such as `forRoutes('admin')`. Absent for `forRoutes(Controller)`.
   */
  readonly writtenPath: string | undefined;
}

/**
 * Knows the app's middleware bindings (the calls of `consumer.apply().forRoutes()`) and its CSRF
 * exclusions. The adapter's stack has only wrapper functions, so this class also records which
 * binding each of those functions belongs to.
 */
export class MiddlewareBindings {
  /** Every binding that the app's modules have made. */
  readonly all: readonly MiddlewareBinding[];
  /** The exclude rule of Nest's CSRF protection, if the app has enabled that protection. */
  csrf: ExcludeRule | undefined;
  /** Whether a middleware is bound to GET on a release of Nest that does not run it for HEAD. */
  hasGetMiddlewareThatSkipsHead = false;
  private readonly recorder: BindingRecorder;
  private readonly targetsByCallback = new WeakMap<Function, BindingTarget>();

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    readonly stack: MiddlewareStack,
    private readonly hooks: BindingHooks,
  ) {
    this.recorder = new BindingRecorder(hooks);
    this.all = this.recorder.bindings;
    patch('adapter.registerSecurityHook', adapter, (register) => (hook: Function) => {
      this.csrf = csrfExcludeRule(hook);
      return register(hook);
    });
  }

  /**
   * The binding of a function in the adapter's stack. A function from `app.use()` has no binding.
   */
  bindingTargetOf(callback: Function): BindingTarget | undefined {
    return this.targetsByCallback.get(callback);
  }

  /**
   * Starts to record what the modules' `configure()` methods bind. Returns a function that stops
   * recording.
   */
  watch(modules: ModulesContainer): () => void {
    const restores = [...modules.values()].map(({ instance }) =>
      patchTemporarily(
        'module.configure',
        instance ?? {},
        (configure) => (consumer: MiddlewareBuilder) => {
          this.recorder.watchConsumer(consumer);
          return configure(consumer);
        },
      ),
    );
    restores.push(this.watchMounting());
    return () => restores.forEach((restore) => restore());
  }

  /**
   * Links each function that Nest mounts to its binding. Returns a function that undoes the patch.
   */
  private watchMounting(): () => void {
    return patchTemporarily(
      'adapter.createMiddlewareFactory',
      this.adapter,
      (create) => async (code: RequestMethod) => {
        const { binding, isExplicitPath } = this.recorder.takeOriginOfNextMount() ?? {};
        const mount = (await create(code)) as (path: string, callback: NativeHandler) => unknown;
        if (!binding) return mount;
        const method = code === RequestMethod.ALL ? undefined : RequestMethod[code];
        const hasWrappedMiddleware = this.all.some(({ scope }) => scope);
        return (path: string, nestCallback: NativeHandler) => {
          const callback = hasWrappedMiddleware
            ? this.hooks.controllerMiddleware.withScope(nestCallback, binding.scope)
            : nestCallback;
          this.targetsByCallback.set(callback, {
            binding,
            method,
            writtenPath: isExplicitPath ? path : undefined,
          });
          // Detect from the source text of Nest's wrapper whether it runs GET middleware for HEAD
          // too. Only the releases that do so contain "HEAD" or "handledRequests".
          this.hasGetMiddlewareThatSkipsHead ||=
            method === 'GET' && !/HEAD|handledRequests/.test(String(nestCallback));
          binding.paths?.push(path);
          return this.stack.track(callback, (tracked) => mount(path, tracked));
        };
      },
    );
  }
}
