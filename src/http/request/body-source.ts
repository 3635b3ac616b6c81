import type { Readable } from 'node:stream';
import type { MediaType } from '../../media/media-type.js';
import type { NativeResponse } from '../response/response-headers.js';
import type { BodyKind, JsonParser } from './body-decoder.js';

/**
 * The settings of the app's own parser for one kind of body. The module's body reader applies them
 * too.
 */
export interface ParserSettings {
  /**
   * False if the app has a parser or a schema whose checks the module cannot apply, such as
   * `app.use(json({ verify }))`. A body is then parsed only for a handler that lists its type in
   * `consumes`.
   */
  readonly isComplete: boolean;
  /**
   * The maximum body size in bytes, from the app's parser options. On Express and node:http, the
   * JSON parser's limit is used if the parser for this kind of body has no limit.
   */
  readonly limit?: number | undefined;
  /** The default limit of the adapter's JSON parser: 100 kB on Express. */
  readonly defaultJsonLimit?: number | undefined;
  /** Whether JSON must be an object or an array, as under body-parser's `strict` option. */
  readonly rejectsJsonPrimitives?: boolean | undefined;
  /** False if the app's parser rejects compressed bodies, as it does with `inflate: false`. */
  readonly allowsCompression?: boolean | undefined;
  /** Runs the app's `verify` option, which throws to reject the bytes. */
  readonly verify?: ((content: Buffer, charset: string) => void) | undefined;
  /** Parses JSON text as the app's JSON parser would, for example with its `reviver` option. */
  readonly parseJson?: JsonParser | undefined;
}

/**
 * A request body that none of the app's parsers has read, and what the module needs from the
 * adapter to read it.
 */
export interface BodySource {
  /** The request stream, or the bytes if Fastify has already read them (for `text/plain`). */
  readonly stream: Readable | Buffer;
  /**
   * The response to this request. The module needs it to set `Accept-Encoding` on a 415, and to
   * know when unread request bytes can be discarded.
   */
  readonly response: NativeResponse;
  /** Whether a Fastify hook may already have decompressed the stream. */
  readonly mayBeDecompressed?: boolean;
  /** Whether the app's middleware has already run, and so cannot check the body any more. */
  readonly isAfterMiddleware?: boolean;
  /** The settings of the app's own parser for this kind of body, such as its size limit. */
  settingsFor(kind: BodyKind, type: MediaType): ParserSettings;
}
