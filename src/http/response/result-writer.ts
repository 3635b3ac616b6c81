import type { Readable } from 'node:stream';
import { type LoggerService, StreamableFile } from '@nestjs/common';
import type { RequestMappingOptions } from '../../explorer/options.js';
import { type HandlerReference, handlerNameOf } from '../../mapping/mapping.js';
import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import { encodeText, encodingOf } from '../charsets.js';
import {
  forbidsCharset,
  isBinary,
  contentTypeFor,
  textContentTypeOf,
  withoutCharset,
} from './content-type-header.js';
import { SAFE_DISPOSITION } from './reflected-download-header.js';
import { type Items, mapItems } from './item-streams.js';
import { beforeHeaders, type NativeResponse, setHeader } from './response-headers.js';
import { Serializer, type Source } from './serializer.js';

/** What Nest 12 guesses for a returned stream, by its first item. */
const GUESSED_TEXT = 'text/plain; charset=utf-8';
const GUESSED_OBJECTS = 'application/x-ndjson';

/** A handler, with the type that its result is to have unless it sets another. */
export interface Target extends Source {
  readonly type: MediaType | undefined;
  /** With no `produces`: the vendor type that the client wants JSON to be called. */
  readonly jsonType: MediaType | undefined;
}

/** Makes a handler's result into bytes that match their Content-Type. */
export class ResultWriter {
  private readonly serializer: Serializer;
  private readonly warned = new Set<HandlerReference>();

  constructor(
    options: RequestMappingOptions,
    private readonly logger: LoggerService,
  ) {
    this.serializer = new Serializer(options);
  }

  /** Labels the response, and returns what to hand to the adapter. */
  write(result: unknown, target: Target, response: NativeResponse): unknown {
    if (result === undefined || result === null) return result;
    const own = response.getHeader('content-type');
    const type = own === undefined ? target.type : parseContentType(String(own));
    if (result instanceof StreamableFile) return this.writeFile(result, type, target, response);
    if (!type) {
      const isJson =
        target.jsonType && own === undefined && typeof result === 'object' && !isBinary(result);
      if (isJson)
        setHeader(
          response,
          'Content-Type',
          contentTypeFor(result, target.jsonType) ?? 'application/json',
        );
      return result;
    }
    const body = this.serializer.serialize(result, type, target, response);
    // Bytes of the handler's own under its own label need nothing from us.
    if (!target.type && body === result && isBinary(body)) return body;
    // Text or JSON in UTF-8 under another charset's name would not match it.
    const isRelabelled =
      own === undefined ||
      (!isBinary(body) && !/^utf-?8$/i.test(type.parameters.charset ?? 'utf-8'));
    const label = isRelabelled && contentTypeFor(body, type);
    if (label) setHeader(response, 'Content-Type', label);
    if (forbidsCharset(type)) dropCharset(response);
    const bytes = this.encode(body, type, target);
    // As a file, since the Express adapter would turn a Buffer or a stream into JSON.
    return isBinary(bytes) ? new StreamableFile(bytes as Buffer) : bytes;
  }

  writeItems(items: Items, target: Target, response: NativeResponse): unknown {
    const own = response.getHeader('content-type');
    const type = own === undefined ? target.type : parseContentType(String(own));
    return type ? this.serializer.writeItems(items, type, target) : items;
  }

  /** Puts a string, or the strings of a stream, in the type's charset. */
  encode(body: unknown, type: MediaType, { mapping: { handler } }: Source): unknown {
    const charset = encodingOf(type);
    if (!charset) return body;
    const onLoss = (): void => {
      if (this.warned.size === this.warned.add(handler).size) return;
      this.logger.warn(
        `${handlerNameOf(handler)}: its result has a character that "${charset}" lacks, which is sent as "?". Declare a charset that has it, such as UTF-8.`,
      );
    };
    if (typeof body === 'string') return encodeText(body, charset, onLoss);
    if (!(body as Partial<Readable> | undefined)?.readableObjectMode) return body;
    return mapItems(body as Readable, (item, index) =>
      typeof item === 'string' ? encodeText(item, charset, onLoss, index === 0) : item,
    );
  }

  private writeFile(
    file: StreamableFile,
    type: MediaType | null | undefined,
    target: Target,
    response: NativeResponse,
  ): unknown {
    const { options } = file;
    if (options.disposition && response.getHeader('content-disposition') === SAFE_DISPOSITION) {
      response.removeHeader('content-disposition');
    }
    // Nest 12 wraps a returned stream in a file with a guessed type, and a logger that ignores errors.
    const isNests = file.errorLogger.length === 0;
    if (!type || (options.type && !isNests)) return file;
    const stream = file.getStream();
    const isText = isNests && (options.type === GUESSED_TEXT || options.type === GUESSED_OBJECTS);
    const body =
      isNests && options.type === GUESSED_OBJECTS
        ? this.serializer.fromJsonLines(stream, type, target, response)
        : stream;
    if (!body) return file;
    if (response.getHeader('content-type') === undefined) {
      setHeader(
        response,
        'Content-Type',
        options.type === GUESSED_TEXT ? textContentTypeOf(type) : type.toString(),
      );
    }
    if (forbidsCharset(type)) dropCharset(response);
    const encoded = isText ? (this.encode(body, type, target) as Readable) : body;
    return encoded === stream ? file : new StreamableFile(encoded).setErrorLogger(file.errorLogger);
  }
}

/** The adapters add one to text and JSON, after all that we can do before. */
export function dropCharset(response: NativeResponse): void {
  beforeHeaders(response, (raw) => {
    const label = String(raw.getHeader('content-type'));
    const type = parseContentType(label);
    if (type && forbidsCharset(type)) setHeader(raw, 'Content-Type', withoutCharset(label));
  });
}
