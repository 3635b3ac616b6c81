import { Module } from '@nestjs/common';

export const IS_LIVE = 'nestjs-request-mapping:is-live';

/** In preview mode Nest runs no factory of this module, so its provider is not `true`. */
@Module({ providers: [{ provide: IS_LIVE, useFactory: (): boolean => true }], exports: [IS_LIVE] })
export class PreviewProbeModule {}
