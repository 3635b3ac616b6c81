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

/**
 * Turns on request mapping for the whole app. Import this module once, in the root module.
 *
 * @example
 * ```ts
 * @Module({
 *   imports: [RequestMappingModule.forRoot()],
 *   controllers: [ReportsController],
 * })
 * export class AppModule {}
 * ```
 */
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

  /**
   * Configures the module with options that are known when the root module is declared.
   *
   * @example
   * ```ts
   * RequestMappingModule.forRoot({ apiVersion: { header: 'API-Version' } });
   * ```
   */
  static forRoot(options: RequestMappingOptions = {}): DynamicModule {
    return withHandlerMapping(ConfigurableModuleClass.register(options), options?.handlerMapping);
  }

  /**
   * Configures the module with options that come from other providers. Give `useFactory`, or give
   * `useClass` or `useExisting` with a class whose `create()` method returns the options.
   *
   * @example
   * ```ts
   * RequestMappingModule.forRootAsync({
   *   imports: [ConfigModule],
   *   inject: [ConfigService],
   *   useFactory: (config: ConfigService) => ({ bodyLimit: config.get<string>('BODY_LIMIT') }),
   * });
   * ```
   */
  static forRootAsync(
    options: ConfigurableModuleAsyncOptions<RequestMappingOptions> & {
      handlerMapping?: Type<RequestMappingHandlerMapping>;
    },
  ): DynamicModule {
    const { handlerMapping, ...asyncOptions } = options;
    const module = ConfigurableModuleClass.registerAsync(asyncOptions);
    const providers = module.providers?.map((provider) =>
      wrapOptionsFactory(provider, handlerMapping),
    );
    return withHandlerMapping({ ...module, providers }, handlerMapping);
  }

  /** @internal */
  configure(): ReturnType<NestModule['configure']> {
    // Tell this package's start-up code that Nest is about to register the routes. Look up the
    // `Lifecycle` provider instead of injecting it: a testing module that is compiled twice keeps
    // this module instance, but gets new providers.
    Lifecycle.of(this.modules)?.startUp?.expectRoutes();
  }
}

// Run this module in Nest's preview mode too, so that Swagger and Devtools see the mapped handlers.
InitializeOnPreviewAllowlist.add(RequestMappingModule);

/** Adds and exports the `RequestMappingHandlerMapping` provider, or the app's subclass of it. */
function withHandlerMapping(
  module: DynamicModule,
  handlerMapping: Type | undefined,
): DynamicModule {
  const isSubclass =
    isHandlerMappingClass(handlerMapping) && handlerMapping !== RequestMappingHandlerMapping;
  const useClass = isSubclass ? handlerMapping! : RequestMappingHandlerMapping;
  const aliases = isSubclass
    ? [{ provide: useClass, useExisting: RequestMappingHandlerMapping }]
    : [];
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

/**
 * Wraps the options factory of `forRootAsync()`, to add `handlerMapping` to the options that it
 * returns. Any other provider is returned unchanged.
 */
function wrapOptionsFactory(provider: Provider, handlerMapping: Type | undefined): Provider {
  if (!('useFactory' in provider) || provider.provide !== OPTIONS_TOKEN) return provider;
  const useFactory = async (
    isNormalStart: boolean | null,
    ...dependencies: unknown[]
  ): Promise<unknown> => {
    let options: RequestMappingOptions | undefined;
    try {
      options = (await provider.useFactory(...dependencies)) as typeof options;
    } catch (error) {
      if (isNormalStart) throw error;
      // Nest's preview mode does not create the factory's dependencies. Continue without options.
      new Logger('RequestMapping').warn(
        `Routes are shown without the options of forRootAsync(), because the options factory failed: ${messageOf(error)}. The options probably need providers that preview mode does not create. Use forRoot(), or add the modules of those providers to InitializeOnPreviewAllowlist.`,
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
