import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Global,
  Inject,
  Module,
  Logger,
  type NestModule,
  type Provider,
  type Type,
} from '@nestjs/common';
import { InitializeOnPreviewAllowlist, ModulesContainer } from '@nestjs/core';
import { messageOf, formatValue } from './common/text.js';
import { isHandlerMappingClass } from './checks/invalid-options.js';
import {
  BodyConditionProvider,
  LanguageConditionProvider,
  PredicateConditionProvider,
} from './explorer/built-in-condition-providers.js';
import type { RequestMappingOptions } from './explorer/options.js';
import { RequestMappingHandlerMapping } from './explorer/request-mapping-handler-mapping.js';
import { Lifecycle, LIFECYCLE_TOKEN, OPTIONS_TOKEN } from './start-up/lifecycle.js';
import { IS_NORMAL_START, PreviewDetectorModule } from './start-up/preview-mode-detector.js';

const { ConfigurableModuleClass } = new ConfigurableModuleBuilder<RequestMappingOptions>({
  optionsInjectionToken: OPTIONS_TOKEN,
}).build();

/** Import it once, in the root module. */
@Global()
@Module({
  imports: [PreviewDetectorModule],
  providers: [
    { provide: LIFECYCLE_TOKEN, useClass: Lifecycle },
    BodyConditionProvider,
    PredicateConditionProvider,
    LanguageConditionProvider,
  ],
})
export class RequestMappingModule {
  /** @internal */
  constructor(@Inject(ModulesContainer) private readonly modules: ModulesContainer) {}

  /** With options that are known when the module is declared. */
  static forRoot(options: RequestMappingOptions = {}): DynamicModule {
    return withHandlerMapping(ConfigurableModuleClass.register(options), options?.handlerMapping);
  }

  /** With `useFactory`, or with `useClass` or `useExisting` of a class that has `create()`. */
  static forRootAsync(
    options: ConfigurableModuleAsyncOptions<RequestMappingOptions> & {
      handlerMapping?: Type<RequestMappingHandlerMapping>;
    },
  ): DynamicModule {
    const { handlerMapping, ...others } = options;
    const module = ConfigurableModuleClass.registerAsync(others);
    const providers = module.providers?.map((provider) =>
      checkingOptions(provider, handlerMapping),
    );
    return withHandlerMapping({ ...module, providers }, handlerMapping);
  }

  /** @internal */
  configure(): ReturnType<NestModule['configure']> {
    // Not injected: a testing module that is compiled again keeps this instance, and gets new providers.
    Lifecycle.of(this.modules)?.startUp?.expectRoutes();
  }
}

// Swagger and Devtools read the routes of an app in preview mode, and mapped handlers are among them.
InitializeOnPreviewAllowlist.add(RequestMappingModule);

function withHandlerMapping(module: DynamicModule, given: Type | undefined): DynamicModule {
  const isOwn = isHandlerMappingClass(given) && given !== RequestMappingHandlerMapping;
  const useClass = isOwn ? given! : RequestMappingHandlerMapping;
  const aliases = isOwn ? [{ provide: useClass, useExisting: RequestMappingHandlerMapping }] : [];
  return {
    ...module,
    module: RequestMappingModule,
    providers: [
      ...(module.providers ?? []),
      { provide: RequestMappingHandlerMapping, useClass },
      ...aliases,
    ],
    exports: [RequestMappingHandlerMapping, ...aliases.map(({ provide }) => provide)],
  };
}

/** Adds what only `forRootAsync` needs to the provider of the options. */
function checkingOptions(provider: Provider, handlerMapping: Type | undefined): Provider {
  if (!('useFactory' in provider) || provider.provide !== OPTIONS_TOKEN) return provider;
  const useFactory = async (
    isLive: boolean | null,
    ...dependencies: unknown[]
  ): Promise<unknown> => {
    let options: RequestMappingOptions | undefined;
    try {
      options = (await provider.useFactory(...dependencies)) as typeof options;
    } catch (error) {
      if (isLive) throw error;
      new Logger('RequestMapping').warn(
        `The options of forRootAsync() need providers that preview mode does not create (${messageOf(error)}), so routes are shown without these options. Use forRoot(), or add the modules of those providers to InitializeOnPreviewAllowlist.`,
      );
    }
    if (options?.handlerMapping && options.handlerMapping !== handlerMapping) {
      throw new Error(
        `RequestMappingModule options: handlerMapping is ${formatValue(options.handlerMapping)}, but the options factory runs too late to register a provider. Pass handlerMapping to forRootAsync() itself, beside useFactory.`,
      );
    }
    return handlerMapping === undefined ? options : { ...options, handlerMapping };
  };
  return { ...provider, useFactory, inject: [IS_NORMAL_START, ...(provider.inject ?? [])] };
}
