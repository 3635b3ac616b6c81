import type { Mapping } from '../mapping/mapping.js';

/** A mapping, with what its handler's decorators mean for bodies and responses. */
export interface HandlerSignature extends Mapping {
  /**
   * A standard route (`@Get()` and its siblings) with no condition. It must respond as it does
   * without this module.
   */
  readonly isUnchangedStandardRoute: boolean;
  /**
   * The declared type of the handler's `@Body()` parameter, if it has one. `@RawBody()` without
   * `@Body()` counts as `bytes`.
   */
  readonly bodyParam: 'string' | 'bytes' | 'other' | undefined;
  readonly hasRawBodyParam: boolean;
  /** The handler has `@Req()`, and so may read the request stream itself. */
  readonly hasRequestParam: boolean;
  /** The handler may set its own Content-Type, with `@Header()` or through `@Res()`. */
  readonly maySetContentType: boolean;
  readonly hasResponseParam: boolean;
  /**
   * The handler's response may be sent without a call to `adapter.reply`: the handler has `@Res()`,
   * `@Next()`, `@Redirect()`, `@Render()`, `@Sse()` or `@UseFilters()`.
   */
  readonly mayBypassReply: boolean;
  /**
   * The mapping lists POST among other methods. Nest sees `@All()` and would send 200, so the
   * module sets 201.
   */
  readonly createsOnPost: boolean;
}
