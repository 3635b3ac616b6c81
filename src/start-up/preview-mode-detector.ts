import { Module } from '@nestjs/common';

/** The token of a provider that is `true` in a normal start, and `null` in Nest's preview mode. */
export const IS_NORMAL_START = 'nestjs-request-mapping:is-live';

/**
 * Detects Nest's preview mode (`NestFactory.create(AppModule, { preview: true })`). Nest does not
 * tell providers about that mode.
 *
 * In preview mode, Nest creates providers only for modules on its `InitializeOnPreviewAllowlist`.
 * `RequestMappingModule` is on that list, and this module is not. So the factory below does not
 * run, and a provider that injects `IS_NORMAL_START` gets `null` instead of `true`.
 */
@Module({
  providers: [{ provide: IS_NORMAL_START, useFactory: (): boolean => true }],
  exports: [IS_NORMAL_START],
})
export class PreviewDetectorModule {}

// Name this module `InternalCoreModule`, so that Nest leaves it out of the start-up log, the REPL
// and the Devtools graph.
Object.defineProperty(PreviewDetectorModule, 'name', { value: 'InternalCoreModule' });
