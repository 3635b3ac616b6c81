import type { Mapping } from '../mapping/mapping.js';

/**
 * A mapping, plus facts about its handler's decorators, such as `@Body()` and `@Res()`. The module
 * uses these facts to decide how to read the request body and how to write the response.
 */
export interface HandlerSignature extends Mapping {
  /**
   * True for a standard route (`@Get()` and its siblings) with no condition. Such a route must
   * respond exactly as it does without this module.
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
   * Whether the module must set the status 201 for a POST. That is so if the mapping lists POST
   * among several methods: Nest treats the handler as `@All()`, and would send 200.
   */
  readonly createsOnPost: boolean;
}
