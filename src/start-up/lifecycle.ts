import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import {
  type AbstractHttpAdapter,
  ApplicationConfig,
  HttpAdapterHost,
  ModulesContainer,
} from '@nestjs/core';
import { RequestMappingHandlerMapping } from '../explorer/request-mapping-handler-mapping.js';
import { watchSetter } from '../nest/apply-patch.js';
import { requireSupportedNest } from '../nest/supported-nest-version.js';
import { IS_NORMAL_START } from './preview-mode-detector.js';
import { StartUp } from './start-up.js';

export const OPTIONS_TOKEN = 'the options of RequestMappingModule.forRoot()';
export const LIFECYCLE_TOKEN = 'nestjs-request-mapping:lifecycle';

const latestLifecycles = new WeakMap<ModulesContainer, Lifecycle>();

/**
 * Creates a `StartUp` when the app gets an HTTP adapter. In an app without HTTP, it does nothing.
 */
@Injectable()
export class Lifecycle implements OnModuleInit {
  startUp: StartUp | undefined;

  constructor(
    @Inject(OPTIONS_TOKEN) options: unknown,
    @Inject(HttpAdapterHost) host: HttpAdapterHost,
    @Inject(ApplicationConfig) config: ApplicationConfig,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(IS_NORMAL_START) isNormalStart: boolean | null,
    @Inject(RequestMappingHandlerMapping) handlerMapping: RequestMappingHandlerMapping,
  ) {
    requireSupportedNest();
    if (
      [...modules.values()].filter(({ providers }) => providers.has(LIFECYCLE_TOKEN)).length > 1
    ) {
      throw new Error(
        'RequestMappingModule is imported twice. Call forRoot() once, in the root module.',
      );
    }
    latestLifecycles.set(modules, this);
    const createStartUp = (adapter: AbstractHttpAdapter | null | undefined): void => {
      const app = { config, modules, handlerMapping, isPreview: !isNormalStart };
      if (adapter) this.startUp = new StartUp(adapter, app, options);
    };
    // A testing module gets its adapter after its providers are created, and gets a new adapter for
    // each createNestApplication().
    watchSetter('host.httpAdapter', host, createStartUp);
    createStartUp(host.httpAdapter);
  }

  static of(modules: ModulesContainer): Lifecycle | undefined {
    return latestLifecycles.get(modules);
  }

  async onModuleInit(): Promise<void> {
    await this.startUp?.reportProblems();
  }
}
