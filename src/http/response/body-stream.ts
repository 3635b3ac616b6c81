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
  private lastChunk: 'none' | 'text' | 'bytes' = 'none';
  private hasPushed = false;

  /** @param encoder Converts text to the response's charset. Without one, text is sent as UTF-8. */
  constructor(private readonly encoder: Encoder | undefined) {
    super({ writableObjectMode: true });
  }

  /** Whether the chunks so far have made at least one byte. */
  get hasBytes(): boolean {
    return this.hasPushed;
  }

  /** Collects text, and forwards bytes after the text that came before them. */
  override _transform(chunk: string | Buffer, _encoding: string, done: TransformCallback): void {
    if (chunk.length === 0) return done();
    if (typeof chunk === 'string') this.addText(chunk);
    else this.addBytes(chunk);
    done();
  }

  /** Sends the rest of the text when the source has ended. */
  override _flush(done: TransformCallback): void {
    this.endText();
    done();
  }

  private addText(text: string): void {
    this.lastChunk = 'text';
    this.text += text;
    // Push the first text at once. Also push when the buffer is full: a Transform pauses its source
    // only after a push, so text for a slow client would otherwise pile up.
    if (!this.hasPushed || this.readableLength >= this.readableHighWaterMark) this.flushText();
    else this.scheduleFlush();
  }

  private addBytes(bytes: Buffer): void {
    // A byte-order mark belongs only at the start of the body, so the encoder's mark is discarded.
    if (this.lastChunk === 'none') this.encoder?.encode('', false);
    this.endText();
    this.lastChunk = 'bytes';
    this.send(bytes);
  }

  /** Sends all collected text, and lets an encoder such as ISO-2022-JP's return to ASCII. */
  private endText(): void {
    if (this.lastChunk !== 'text') return;
    const { text } = this;
    this.text = '';
    this.send(this.encoder?.encode(text, true) ?? text);
  }

  private send(chunk: string | Buffer): void {
    this.hasPushed ||= chunk.length > 0;
    this.push(chunk);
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
    this.send(this.encoder?.encode(text, false) ?? text);
  }
}
