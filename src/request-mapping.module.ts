import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Global,
  Inject,
  Module,
  type NestModule,
} from '@nestjs/common';
import {
  LanguageConditionProvider,
  PredicateConditionProvider,
} from './explorer/built-in-providers.js';
import type { RequestMappingOptions } from './explorer/options.js';
import { RequestMappingHandlerMapping } from './mapping/request-mapping-handler-mapping.js';
import { Lifecycle, LIFECYCLE_TOKEN, OPTIONS_TOKEN } from './platform/lifecycle.js';

const { ConfigurableModuleClass } = new ConfigurableModuleBuilder<RequestMappingOptions>({
  optionsInjectionToken: OPTIONS_TOKEN,
}).build();

/** Import it once, in the root module. */
@Global()
@Module({
  providers: [
    RequestMappingHandlerMapping,
    { provide: LIFECYCLE_TOKEN, useClass: Lifecycle },
    PredicateConditionProvider,
    LanguageConditionProvider,
  ],
  exports: [RequestMappingHandlerMapping],
})
export class RequestMappingModule {
  /** @internal */
  constructor(@Inject(LIFECYCLE_TOKEN) private readonly lifecycle: Lifecycle) {}

  static forRoot(options: RequestMappingOptions = {}): DynamicModule {
    return { ...ConfigurableModuleClass.register(options), module: RequestMappingModule };
  }

  /** With `useFactory`, or with `useClass` or `useExisting` of a class that has `create()`. */
  static forRootAsync(
    options: ConfigurableModuleAsyncOptions<RequestMappingOptions>,
  ): DynamicModule {
    return { ...ConfigurableModuleClass.registerAsync(options), module: RequestMappingModule };
  }

  /** @internal */
  configure(): ReturnType<NestModule['configure']> {
    this.lifecycle.integration?.expectRoutes();
  }
}
