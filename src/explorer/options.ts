import type { Readable } from 'node:stream';
import type { Type } from '@nestjs/common';
import type { ContentNegotiationOptions } from '../mapping/content-negotiation.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { MediaType } from '../media/media-type.js';
import type { PathMatchingOptions } from '../path/path-rules.js';
import type { ApiVersionOptions } from '../versions/api-version-options.js';
import type { RequestMappingHandlerMapping } from './request-mapping-handler-mapping.js';

/** Selects controllers by their class and by the module that declares them. See `Controllers`. */
export type ControllerPredicate = (controller: Type, module: Type) => boolean;

/** An entry of the `pathPrefixes` option: a path prefix, and the controllers that get it. */
export interface PathPrefix {
  /**
   * A path pattern, a list of patterns, or a function that returns a controller's pattern. `''`
   * means no prefix.
   */
  prefix: string | string[] | ((controller: Type) => string);
  /** Selects the controllers that get the prefix. `Controllers` has common predicates. */
  when: ControllerPredicate;
}

/** What an entry of the `writers` option returns: text, bytes, or a stream of either. */
export type WrittenBody =
  string | Uint8Array | ArrayBuffer | Readable | AsyncIterable<string | Uint8Array>;

/**
 * The options of `RequestMappingModule.forRoot()`.
 *
 * @example
 * ```ts
 * RequestMappingModule.forRoot({ apiVersion: { header: 'API-Version' }, ambiguity: 'error' });
 * ```
 */
export interface RequestMappingOptions {
  /**
   * Path prefixes for groups of controllers. Each controller gets the first entry that selects it.
   *
   * @example
   * ```ts
   * pathPrefixes: [{ prefix: '/admin', when: Controllers.inModule(AdminModule) }]
   * ```
   */
  pathPrefixes?: PathPrefix[];
  /**
   * The values that replace `${key}` in paths and prefixes.
   *
   * @example
   * ```ts
   * placeholders: { base: '/api' } // '${base}/reports' becomes '/api/reports'
   * ```
   */
  placeholders?: Record<string, string> | ((key: string) => string | undefined);
  /**
   * A subclass of `RequestMappingHandlerMapping` that decides the mappings of each method. With
   * `forRootAsync()`, put this option next to `useFactory`, and not in the factory's result.
   *
   * @example
   * ```ts
   * handlerMapping: RpcHandlerMapping
   * ```
   */
  handlerMapping?: Type<RequestMappingHandlerMapping>;
  /**
   * Called at start-up for each mapping. The returned mapping, or list of mappings, replaces it.
   *
   * @example
   * ```ts
   * transformMapping: (info, { controller }) =>
   *   controller === BetaController ? info.mutate().headers('X-Beta').build() : info
   * ```
   */
  transformMapping?: (
    info: RequestMappingInfo,
    handler: HandlerReference,
  ) => RequestMappingInfo | RequestMappingInfo[];
  /**
   * Selects controllers whose standard routes (`@Get()` and the like) are matched by Nest's HTTP
   * adapter, and not by this module.
   *
   * @example
   * ```ts
   * leaveToNest: Controllers.of(HealthController)
   * ```
   */
  leaveToNest?: ControllerPredicate;
  /**
   * How the paths of mapped handlers (`@GetMapping()` and the like) are matched.
   *
   * @example
   * ```ts
   * pathMatching: { trailingSlash: true }
   * ```
   */
  pathMatching?: PathMatchingOptions;
  /**
   * Lets clients choose the response's media type in other ways than with the `Accept` header.
   *
   * @example
   * ```ts
   * contentNegotiation: { parameter: 'format', mediaTypes: { csv: 'text/csv' } } // ?format=csv
   * ```
   */
  contentNegotiation?: ContentNegotiationOptions;
  /**
   * Where requests carry their API version, and which versions exist.
   *
   * @example
   * ```ts
   * apiVersion: { header: 'API-Version', default: '1' }
   * ```
   */
  apiVersion?: ApiVersionOptions;
  /**
   * What happens after the `sunset` date of a `@Deprecated()` handler or of a deprecated API
   * version. With `'serve'`, the default, nothing changes. With `'gone'`, requests get a 410.
   */
  afterSunset?: 'serve' | 'gone';
  /**
   * Functions that turn a request body into the value of `@Body()`, by media type. A reader gets
   * the bytes, the Content-Type, and a function that decodes the bytes as text.
   *
   * @example
   * ```ts
   * readers: { 'text/csv': (_bytes, _type, text) => text().split('\n') }
   * ```
   */
  readers?: Record<string, (body: Buffer, type: MediaType, text: () => string) => unknown>;
  /**
   * Functions that turn a handler's result into a response body, by media type. A writer gets the
   * returned object, or an async iterable of the items if the handler returns a stream. It may be
   * `async`.
   *
   * @example
   * ```ts
   * writers: {
   *   'text/csv': async function* (rows: AsyncIterable<string[]> | string[][]) {
   *     for await (const row of rows) yield `${row.join()}\n`;
   *   },
   * }
   * ```
   */
  writers?: Record<string, (value: any, type: MediaType) => WrittenBody | PromiseLike<WrittenBody>>;
  /**
   * The size limit for request bodies that this module reads: a number of bytes, or text such as
   * `'5mb'`.
   */
  bodyLimit?: number | string;
  /**
   * What happens if start-up finds two handlers that match some request equally well. `'warn'`, the
   * default, logs a warning. `'error'` stops the app. `'off'` skips the check. Even with `'off'`,
   * start-up warns about a handler that no request can reach.
   */
  ambiguity?: 'warn' | 'error' | 'off';
  /** If `true`, each request that matches no handler is explained in the log, at debug level. */
  debug?: boolean;
}
