import type { Readable } from 'node:stream';
import type { Type } from '@nestjs/common';
import type { ContentNegotiationOptions } from '../mapping/content-negotiation.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { MediaType } from '../media/media-type.js';
import type { PathMatchingOptions } from '../path/path-rules.js';
import type { ApiVersionOptions } from '../versions/api-version-options.js';
import type { RequestMappingHandlerMapping } from './request-mapping-handler-mapping.js';

/** Picks controllers, by their class and the module that declares them. */
export type ControllerPredicate = (controller: Type, module: Type) => boolean;

/** Puts the controllers that `when` accepts under a path. */
export interface PathPrefix {
  /** A pattern, several of them, or a function of the controller. `''` is no prefix. */
  prefix: string | string[] | ((controller: Type) => string);
  /** See `Controllers` for the usual ones. */
  when: ControllerPredicate;
}

/** What an entry of the `writers` option returns: text, bytes, or a stream of either. */
export type WrittenBody =
  string | Uint8Array | ArrayBuffer | Readable | AsyncIterable<string | Uint8Array>;

/** The options of `RequestMappingModule.forRoot()`. */
export interface RequestMappingOptions {
  /** The first entry whose predicate accepts a controller applies to it. */
  pathPrefixes?: PathPrefix[];
  /** Values for `${key}` in paths and prefixes. */
  placeholders?: Record<string, string> | ((key: string) => string | undefined);
  /** A subclass that decides what each method maps. In `forRootAsync` it stands beside `useFactory`. */
  handlerMapping?: Type<RequestMappingHandlerMapping>;
  /** Changes each mapping, or makes several of it, before it is registered. */
  transformMapping?: (
    info: RequestMappingInfo,
    handler: HandlerReference,
  ) => RequestMappingInfo | RequestMappingInfo[];
  /** Controllers whose plain routes stay out of the table. */
  leaveToNest?: ControllerPredicate;
  /** How the paths of mapped handlers are matched. */
  pathMatching?: PathMatchingOptions;
  /** Other sources than Accept for the type of the response. */
  contentNegotiation?: ContentNegotiationOptions;
  /** Where requests carry their API version, and which versions exist. */
  apiVersion?: ApiVersionOptions;
  /**
   * What happens once the sunset of a `@Deprecated()` handler or of a deprecated API version has
   * passed. With `'serve'`, the default, nothing changes. With `'gone'`, requests get a 410.
   */
  afterSunset?: 'serve' | 'gone';
  /** Turn a request body into the value of `@Body()`, by media type. `text()` gives it decoded. */
  readers?: Record<string, (body: Buffer, type: MediaType, text: () => string) => unknown>;
  /**
   * Turn a handler's result into a response body, by media type. A writer gets the returned object,
   * or an async iterable of the items if the handler returns a stream. It may be `async`.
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
  /** For the bodies that this module reads: bytes, or a size such as `'5mb'`. */
  bodyLimit?: number | string;
  /** What to do about ties found at start-up. The default is `'warn'`. */
  ambiguity?: 'warn' | 'error' | 'off';
  /** Logs an explanation, at debug level, for each request that no handler gets. */
  debug?: boolean;
}
