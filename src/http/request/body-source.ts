import type { Readable } from 'node:stream';
import type { MediaType } from '../../media/media-type.js';
import type { NativeResponse } from '../response/response-headers.js';
import type { BodyKind, JsonParser } from './body-decoder.js';

/** What the app has set on its own parser for one kind of body. We apply the same to that kind. */
export interface ParserSettings {
  /**
   * False if the app has a parser or a schema whose checks we cannot apply, such as
   * `app.use(json({ verify }))`. A body is then parsed only for a handler that declares its type.
   */
  readonly isComplete: boolean;
  /** The limit that the app has set for this kind, or else for JSON. */
  readonly limit?: number | undefined;
  /** The limit of the app's JSON parser if the app has set none: 100 kB on Express. */
  readonly defaultJsonLimit?: number | undefined;
  readonly allowsCompression?: boolean | undefined;
  /** Throws if the app rejects these bytes. */
  readonly verify?: ((content: Buffer, charset: string) => void) | undefined;
  readonly parseJson?: JsonParser | undefined;
}

/** A request body that none of the app's parsers has read, as an adapter offers it to us. */
export interface BodySource {
  readonly stream: Readable | Buffer;
  readonly response: NativeResponse;
  /** Whether the stream comes from a hook, which may already have undone the Content-Encoding. */
  readonly mayBeDecompressed?: boolean;
  /** Whether the app's middleware has already run, and so cannot check the body any more. */
  readonly isLate?: boolean;
  settingsFor(kind: BodyKind, type: MediaType): ParserSettings;
}
