import { BadRequestException, HttpException } from '@nestjs/common';
import secureJson from 'secure-json-parse';
import type { RequestMappingOptions } from '../../explorer/options.js';
import type { MediaType } from '../../media/media-type.js';
import { decodeText } from '../charsets.js';
import { byMediaType } from '../media-type-lookup.js';

/** The kind of body parser whose settings apply to a media type. For `text/csv`, it is `text`. */
export type BodyKind = 'json' | 'text' | 'raw';

/** Turns JSON text into a value. */
export type JsonParser = (text: string) => unknown;

/** The second argument of `JSON.parse`. */
export type JsonReviver = (key: string, value: unknown) => unknown;

export function kindOf(type: MediaType): BodyKind {
  if (type.isJson) return 'json';
  return type.type === 'text' || type.isXml ? 'text' : 'raw';
}

/** Turns the bytes of a request body into the value of `@Body()`. */
export class BodyDecoder {
  private readonly readerFor;

  constructor({ readers, apiVersion }: RequestMappingOptions) {
    this.readerFor = byMediaType(readers, apiVersion);
  }

  /**
   * Whether a body of this type can be decoded: the type is JSON or text, or has an entry in the
   * `readers` option.
   */
  canDecode(type: MediaType): boolean {
    return kindOf(type) !== 'raw' || this.readerFor(type) !== undefined;
  }

  hasReader(type: MediaType): boolean {
    return this.readerFor(type) !== undefined;
  }

  /** Turns a body's bytes into a value. Rejects with a 4xx exception if the body is malformed. */
  async decode(
    content: Buffer,
    type: MediaType,
    kind: BodyKind = kindOf(type),
    jsonParser: JsonParser = parseJson,
  ): Promise<unknown> {
    const reader = this.readerFor(type);
    const text = (): string => decodeText(content, type);
    if (!reader) return kind === 'raw' ? content : kind === 'json' ? jsonParser(text()) : text();
    try {
      return await reader(content, type, text);
    } catch (cause) {
      if (cause instanceof HttpException) throw cause;
      throw new BadRequestException(
        'The request body is malformed for its Content-Type. Correct the body, or send its real type.',
        { cause },
      );
    }
  }
}

/**
 * Parses JSON, and rejects keys that could pollute a prototype. The 400 has a fixed message,
 * because the message of `JSON.parse` quotes the body.
 */
export function parseJson(text: string, reviver?: JsonReviver): unknown {
  try {
    return secureJson.parse(text, reviver ?? null);
  } catch (cause) {
    let problem =
      'The request body is not valid JSON. Check its syntax, or send its real Content-Type.';
    if (text.trim() === '')
      problem = 'The request body is empty, which is not valid JSON. Send a value such as {}.';
    else if (isJson(text)) {
      problem =
        'The JSON body has a "__proto__" or "constructor.prototype" key, which is not allowed. Remove it.';
    }
    throw new BadRequestException(problem, { cause });
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
