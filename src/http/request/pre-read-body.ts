import { isDeepStrictEqual } from 'node:util';
import type { BodyKind } from './body-decoder.js';
import type { BodyNeeds } from './body-needs.js';
import type { BodySource, ParserSettings } from './body-source.js';
import type { NativeRequest } from './live-request.js';

/** The key under which a request stores its `PreReadBody`. */
export const PRE_READ_BODY = Symbol('request-mapping.pre-read-body');

/** The result of an operation: its value, or the error that it has thrown. */
export type Outcome<T> = { readonly value: T } | { readonly error: unknown };

/** The adapter's request object, which may carry a `PreReadBody`. */
export interface RequestWithBody extends NativeRequest {
  [PRE_READ_BODY]?: PreReadBody | undefined;
}

/**
 * A request body that the module has read before the handler is chosen. `show` puts it in
 * `request.body`, so that middleware and hooks can check it. `hide` removes it again if it is not
 * meant for the chosen handler. Errors are stored instead of thrown, because they matter only if
 * the chosen handler needs the body.
 */
export class PreReadBody {
  /** The decompressed bytes. Absent if no handler was allowed to get the body. */
  content: Outcome<Buffer> | undefined;
  /** The parsed value. Absent if the handlers need only the bytes. */
  decoded: Outcome<unknown> | undefined;
  /** The value that `show` puts in `request.body` by default. */
  private valueToShow: unknown;
  /** The value of `request.body` before the module read the body. */
  private readonly originalBody: unknown;
  /** The value that this class last put in `request.body`. Any other value comes from the app. */
  private lastWrittenBody: unknown;

  constructor(
    private readonly request: NativeRequest,
    readonly source: BodySource,
    readonly needs: BodyNeeds,
    readonly kind: BodyKind,
    readonly settings: ParserSettings,
  ) {
    this.valueToShow = this.originalBody = this.lastWrittenBody = request.body;
  }

  /**
   * Whether the app has set `request.body` itself, for example in a later parser. That value is
   * never overwritten.
   */
  get isReplaced(): boolean {
    const { body } = this.request;
    // body-parser 1, which Nest 11.0 uses, puts {} on every request that has no body yet.
    const isPlaceholder = this.lastWrittenBody === undefined && isDeepStrictEqual(body, {});
    return body !== this.lastWrittenBody && !isPlaceholder;
  }

  /**
   * Whether a middleware may have copied the body that the module has read, as in `request.body = {
   * ...request.body }`.
   */
  get mayBeCopied(): boolean {
    return !!this.content && 'value' in this.content && !this.isReadByApp;
  }

  get hasError(): boolean {
    return [this.content, this.decoded].some((outcome) => outcome && 'error' in outcome);
  }

  /**
   * Whether one of the app's parsers has read the stream after the module did. That parser has then
   * made its own checks.
   */
  get isReadByApp(): boolean {
    const { stream } = this.source;
    return !Buffer.isBuffer(stream) && stream.readableEnded;
  }

  show(value: unknown = this.valueToShow): void {
    this.write((this.valueToShow = value));
  }

  hide(): void {
    this.write(this.originalBody);
  }

  private write(value: unknown): void {
    if (!this.isReplaced) this.request.body = this.lastWrittenBody = value;
  }
}
