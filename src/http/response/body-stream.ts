import { Transform, type TransformCallback } from 'node:stream';
import type { Encoder } from '../codecs/codec.js';

const HIGH_SURROGATE = /[\ud800-\udbff]/;

/**
 * Turns chunks of text or bytes into the bytes of a response. All text that arrives in one turn of
 * the event loop is joined into one chunk, because many small writes to a socket are slow.
 */
export class BodyStream extends Transform {
  private pendingText = '';
  private isFlushScheduled = false;
  private lastChunkKind: 'none' | 'text' | 'bytes' = 'none';
  private hasPushed = false;

  /** @param encoder Converts text to the response's charset. Without one, text is sent as UTF-8. */
  constructor(private readonly encoder: Encoder | undefined) {
    super({ writableObjectMode: true });
  }

  /** Whether this stream has produced at least one byte of output. */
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
    this.lastChunkKind = 'text';
    this.pendingText += text;
    // Push the first text at once. Also push when the buffer is full: a Transform pauses its source
    // only after a push, so text for a slow client would otherwise pile up.
    if (!this.hasPushed || this.readableLength >= this.readableHighWaterMark) this.flushText();
    else this.scheduleFlush();
  }

  private addBytes(bytes: Buffer): void {
    // If the body starts with bytes, make the encoder emit its byte-order mark now, and discard the
    // mark. It would otherwise appear in the middle of the body, before the first text.
    if (this.lastChunkKind === 'none') this.encoder?.encode('', false);
    this.endText();
    this.lastChunkKind = 'bytes';
    this.send(bytes);
  }

  /** Sends all collected text, with the closing bytes that a charset such as ISO-2022-JP needs. */
  private endText(): void {
    if (this.lastChunkKind !== 'text') return;
    const text = this.pendingText;
    this.pendingText = '';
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
    // Keep back a final high surrogate until the next chunk, so that an emoji is not cut in two.
    const length =
      this.pendingText.length - Number(HIGH_SURROGATE.test(this.pendingText.slice(-1)));
    if (length === 0) return;
    const text = this.pendingText.slice(0, length);
    this.pendingText = this.pendingText.slice(length);
    this.send(this.encoder?.encode(text, false) ?? text);
  }
}
