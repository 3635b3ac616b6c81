import type { LoggerService } from '@nestjs/common';
import { type HandlerReference, handlerNameOf } from '../../mapping/mapping.js';
import type { MediaType } from '../../media/media-type.js';
import { conversionCharsetOf } from '../charsets.js';
import type { Encoder } from '../codecs/codec.js';
import { findCodec } from '../codecs/find-codec.js';

/**
 * Converts response text to its charset. It warns once for each handler whose text has a character
 * that the charset lacks.
 */
export class ResponseEncoders {
  private readonly warnedHandlers = new Set<HandlerReference>();

  constructor(private readonly logger: LoggerService) {}

  /** Returns an encoder for one response, or `undefined` if the text is sent as UTF-8. */
  create(type: MediaType, handler: HandlerReference): Encoder | undefined {
    const charset = conversionCharsetOf(type);
    if (!charset) return undefined;
    return findCodec(charset)!.createEncoder(() => {
      if (this.warnedHandlers.has(handler)) return;
      this.warnedHandlers.add(handler);
      this.logger.warn(
        `${handlerNameOf(handler)}: its result has a character that the charset "${charset}" lacks, so the character is sent as "?". Declare another charset, such as UTF-8.`,
      );
    });
  }

  /** Returns the bytes of a whole text, or the text itself if it is sent as UTF-8. */
  encode(text: string, type: MediaType, handler: HandlerReference): string | Buffer {
    return this.create(type, handler)?.encode(text, true) ?? text;
  }
}
