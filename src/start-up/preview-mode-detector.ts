import { Module } from '@nestjs/common';

/** The token of a provider that is `true` in a normal start, and `null` in Nest's preview mode. */
export const IS_NORMAL_START = 'nestjs-request-mapping:is-live';

/**
 * Detects preview mode, which Nest does not expose to providers. In that mode Nest creates the
 * providers of `RequestMappingModule`, which is on its allowlist, but skips this module's factory.
 */
@Module({
  providers: [{ provide: IS_NORMAL_START, useFactory: (): boolean => true }],
  exports: [IS_NORMAL_START],
})
export class PreviewDetectorModule {}

// Name this module `InternalCoreModule`, so that Nest leaves it out of the start-up log, the REPL
// and the Devtools graph.
Object.defineProperty(PreviewDetectorModule, 'name', { value: 'InternalCoreModule' });
