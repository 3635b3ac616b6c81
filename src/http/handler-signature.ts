import type { Mapping } from '../mapping/mapping.js';

/** A mapping, with what its handler's decorators mean for bodies and responses. */
export interface HandlerSignature extends Mapping {
  /** A plain route with no condition: it must answer as it does without this module. */
  readonly isUnchangedStandardRoute: boolean;
  /**
   * The type that its `@Body()` parameter is declared as, if it has one.
   * `@RawBody()` without `@Body()` counts as `bytes`.
   */
  readonly bodyParam: 'string' | 'bytes' | 'other' | undefined;
  readonly hasRawBodyParam: boolean;
  /** It has `@Req()`, and so may read the request stream itself. */
  readonly hasRequestParam: boolean;
  /** It may set a Content-Type of its own, by `@Header` or through the response. */
  readonly maySetContentType: boolean;
  readonly hasResponseParam: boolean;
  /**
   * The handler's response may be sent without a call to `adapter.reply`: the handler has `@Res()`,
   * `@Next()`, `@Redirect()`, `@Render()`, `@Sse()` or `@UseFilters()`.
   */
  readonly mayBypassReply: boolean;
  /** It lists POST among other methods, so Nest does not know to answer 201. */
  readonly createsOnPost: boolean;
}
