import { Transform, type TransformCallback } from 'node:stream';
import type { Encoder } from '../codecs/codec.js';

const HIGH_SURROGATE = /[\ud800-\udbff]/;

/**
 * Turns chunks of text or bytes into the bytes of a response. The text of one turn of the event loop
 * is sent as one chunk, because a write to the socket for each row would cost more than the row.
 */
export class BodyStream extends Transform {
  private text = '';
  private isFlushScheduled = false;

  /** @param encoder Converts text to the response's charset. Without one, text is sent as UTF-8. */
  constructor(private readonly encoder: Encoder | undefined) {
    super({ writableObjectMode: true });
  }

  /** Collects text, and forwards bytes after the text that came before them. */
  override _transform(chunk: string | Buffer, _encoding: string, done: TransformCallback): void {
    if (typeof chunk !== 'string') {
      this.flushText();
      return done(null, chunk);
    }
    this.text += chunk;
    // A Transform pauses its source only after a push, so a slow client needs one here.
    if (this.readableLength >= this.readableHighWaterMark) this.flushText();
    else this.scheduleFlush();
    done();
  }

  /** Sends the rest of the text when the source has ended. */
  override _flush(done: TransformCallback): void {
    this.push(this.encoder?.encode(this.text, true) ?? this.text);
    this.text = '';
    done();
  }

  private scheduleFlush(): void {
    if (this.isFlushScheduled) return;
    this.isFlushScheduled = true;
    setImmediate(() => {
      this.isFlushScheduled = false;
      this.flushText();
    });
  }

  private flushText(): void {
    // The first half of a surrogate pair waits for its second half, so that an emoji stays whole.
    const length = this.text.length - Number(HIGH_SURROGATE.test(this.text.slice(-1)));
    if (length === 0) return;
    const text = this.text.slice(0, length);
    this.text = this.text.slice(length);
    this.push(this.encoder?.encode(text, false) ?? text);
  }
}
