import { isDeepStrictEqual } from 'node:util';
import type { BodyKind } from './body-decoder.js';
import type { BodyNeeds } from './body-needs.js';
import type { BodySource, ParserSettings } from './body-source.js';
import type { NativeRequest } from './live-request.js';

/** Where a request keeps its `HeldBody`. */
export const HELD_BODY = Symbol('request-mapping.held-body');

/** A value, or the error that producing it has thrown. */
export type Outcome<T> = { readonly value: T } | { readonly error: unknown };

export interface RequestWithBody extends NativeRequest {
  [HELD_BODY]?: HeldBody | undefined;
}

/**
 * A request body that we have read before the handler is known. It is put in `request.body`, so
 * that middleware and hooks can check it, and taken out again if it is not for the chosen handler.
 * Errors are kept until the choice too, since they matter only to a handler that needs the body.
 */
export class HeldBody {
  /** Decompressed. Absent if no handler was allowed to have the body. */
  content: Outcome<Buffer> | undefined;
  /** Absent if no handler needed more than the bytes. */
  decoded: Outcome<unknown> | undefined;
  /** What middleware, hooks and conditions see. */
  private visible: unknown;
  private readonly original: unknown;
  private lastWritten: unknown;

  constructor(
    private readonly request: NativeRequest,
    readonly source: BodySource,
    readonly needs: BodyNeeds,
    readonly kind: BodyKind,
    readonly settings: ParserSettings,
  ) {
    this.visible = this.original = this.lastWritten = request.body;
  }

  /** Whether the app has put a value of its own in `request.body`, by a later parser for example. */
  get isReplaced(): boolean {
    const { body } = this.request;
    // body-parser 1, which Nest 11.0 uses, puts {} on every request that has no body yet.
    const isPlaceholder = this.lastWritten === undefined && isDeepStrictEqual(body, {});
    return body !== this.lastWritten && !isPlaceholder;
  }

  get hasError(): boolean {
    return [this.content, this.decoded].some((outcome) => outcome && 'error' in outcome);
  }

  /** Whether a later parser of the app's has read the stream, and so made its own checks. */
  get isReadByApp(): boolean {
    const { stream } = this.source;
    return !Buffer.isBuffer(stream) && stream.readableEnded;
  }

  show(value: unknown = this.visible): void {
    this.write((this.visible = value));
  }

  hide(): void {
    this.write(this.original);
  }

  private write(value: unknown): void {
    if (!this.isReplaced) this.request.body = this.lastWritten = value;
  }
}
