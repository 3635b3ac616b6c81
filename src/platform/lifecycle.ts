import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import {
  type AbstractHttpAdapter,
  ApplicationConfig,
  HttpAdapterHost,
  ModulesContainer,
} from '@nestjs/core';
import { RequestMappingHandlerMapping } from '../mapping/request-mapping-handler-mapping.js';
import { Integration } from './integration.js';
import { shadow } from './shadow.js';

export const OPTIONS_TOKEN = 'the options of RequestMappingModule.forRoot()';
export const LIFECYCLE_TOKEN = 'nestjs-request-mapping:lifecycle';
const IMPORTED = Symbol.for('nestjs-request-mapping.imported');

/** Starts an integration when the app gets an HTTP adapter. Without one, it does nothing. */
@Injectable()
export class Lifecycle implements OnModuleInit, OnModuleDestroy {
  integration: Integration | undefined;

  constructor(
    @Inject(OPTIONS_TOKEN) options: unknown,
    @Inject(HttpAdapterHost) host: HttpAdapterHost,
    @Inject(ApplicationConfig) config: ApplicationConfig,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(RequestMappingHandlerMapping) handlerMapping: RequestMappingHandlerMapping,
  ) {
    if (IMPORTED in host) {
      throw new Error(
        'RequestMappingModule is imported twice. Call forRoot() once, in the root module.',
      );
    }
    Object.defineProperty(host, IMPORTED, { value: true });
    shadow(config, 'getGlobalPrefix', (getGlobalPrefix) => (): unknown => {
      this.integration?.beforeReadingMetadata();
      return getGlobalPrefix();
    });
    onEachAdapter(host, (adapter) => {
      this.integration = new Integration(adapter, config, modules, handlerMapping, options);
    });
  }

  async onModuleInit(): Promise<void> {
    await this.integration?.confirm();
  }

  onModuleDestroy(): void {
    this.integration?.overlay.remove();
  }
}

/** A testing module gets its adapter after its providers are made, and one for each app made of it. */
function onEachAdapter(
  host: HttpAdapterHost,
  listener: (adapter: AbstractHttpAdapter) => void,
): void {
  const inherited = Object.getPrototypeOf(host) as HttpAdapterHost;
  Object.defineProperty(host, 'httpAdapter', {
    configurable: true,
    get: (): unknown => Reflect.get(inherited, 'httpAdapter', host),
    set(adapter: AbstractHttpAdapter | null) {
      Reflect.set(inherited, 'httpAdapter', adapter, host);
      if (adapter) listener(adapter);
    },
  });
  if (host.httpAdapter) listener(host.httpAdapter);
}
