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

const latest = new WeakMap<ModulesContainer, Lifecycle>();

/** Begins a start-up when the app gets an HTTP adapter. Without one, it does nothing. */
@Injectable()
export class Lifecycle implements OnModuleInit {
  startUp: StartUp | undefined;

  constructor(
    @Inject(OPTIONS_TOKEN) options: unknown,
    @Inject(HttpAdapterHost) host: HttpAdapterHost,
    @Inject(ApplicationConfig) config: ApplicationConfig,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(IS_NORMAL_START) isLive: boolean | null,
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
    latest.set(modules, this);
    const begin = (adapter: AbstractHttpAdapter | null | undefined): void => {
      const app = { config, modules, handlerMapping, isPreview: !isLive };
      if (adapter) this.startUp = new StartUp(adapter, app, options);
    };
    // A testing module gets its adapter after its providers are made, and one for each app made of it.
    watchSetter('host.httpAdapter', host, begin);
    begin(host.httpAdapter);
  }

  static of(modules: ModulesContainer): Lifecycle | undefined {
    return latest.get(modules);
  }

  async onModuleInit(): Promise<void> {
    await this.startUp?.reportProblems();
  }
}
