import type { Readable } from 'node:stream';
import { BadRequestException, HttpException, PayloadTooLargeException } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import bytes from 'bytes';
import secureJson from 'secure-json-parse';
import { hasBody, type MappingRequest } from '../../conditions/mapping-request.js';
import type { RequestMappingOptions } from '../../explorer/options.js';
import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import { patch } from '../../nest/patches.js';
import { byMediaType } from '../media-type-lookup.js';
import { decodeText } from '../charsets.js';
import type { HandlerSignature } from '../handler-signature.js';
import type { NativeRequest } from './live-request.js';
import { decompress, readBytes, tooLarge } from './read-bytes.js';

const DEFAULT_LIMIT = 1024 * 1024;

type Kind = 'json' | 'text' | 'raw';

/** A body that none of the app's parsers has taken. */
export interface UnreadBody {
  readonly source: Readable | Buffer;
  /** Whether it comes from a hook, which may have undone the Content-Encoding. */
  readonly mayBeDecompressed?: boolean;
  isRead?: boolean;
}

/** Parses the bodies that the app's parsers leave, for `@Body()` and for conditions. */
export class BodyReader {
  /** Set when Nest registers its parsers, which it does not with `bodyParser: false`. */
  private settings: { rawBody: boolean } | undefined;
  private readonly appLimits = new Map<string, number>();
  private readonly readerFor;

  constructor(private readonly options: RequestMappingOptions) {
    this.readerFor = byMediaType(options.readers, options.apiVersion);
  }

  /** Learns the app's parser settings. The limit for JSON also stands for the other kinds. */
  attach(adapter: AbstractHttpAdapter, adapterLimit?: number): void {
    if (adapterLimit !== undefined) this.appLimits.set('json', adapterLimit);
    patch(
      'adapter.registerParserMiddleware',
      adapter,
      (register) => (prefix, rawBody?: boolean) => {
        this.settings = { rawBody: !!rawBody };
        return register(prefix, rawBody);
      },
    );
    patch('adapter.useBodyParser', adapter, (use) => (...args: unknown[]) => {
      const [kind, , options] = args as [string, boolean, { limit?: number | string }?];
      const limit = options?.limit === undefined ? null : bytes.parse(options.limit);
      if (limit !== null) this.appLimits.set(kind, limit);
      return use(...args);
    });
  }

  /** With `consumes`, a handler takes any type. Without, it takes those that we can parse. */
  canRead({ info }: HandlerSignature, request: MappingRequest): boolean {
    if (!this.settings) return false;
    const header = request.header('content-type');
    const hasConsumes = info.consumes.expressions.length > 0;
    if (!hasBody(request) && (header === undefined || !hasConsumes || !info.consumes.bodyRequired))
      return false;
    const type = parseContentType(header);
    if (type === null || type.type === 'multipart') return false;
    return hasConsumes || kindOf(type) !== 'raw' || this.readerFor(type) !== undefined;
  }

  /** Sets `body`, and `rawBody` if the app asks for it. Rejects with a 4xx for a bad body. */
  async read(
    body: UnreadBody,
    handler: HandlerSignature,
    request: MappingRequest<NativeRequest>,
  ): Promise<void> {
    const type = parseContentType(request.header('content-type'))!;
    const kind = kindOf(type) === 'raw' && handler.hasStringBody ? 'text' : kindOf(type);
    const limit = this.limitFor(kind);
    if (Number(request.header('content-length')) > limit) throw tooLarge(limit);
    const { source, mayBeDecompressed } = body;
    body.isRead = true;
    const sent = Buffer.isBuffer(source) ? source : await readBytes(source, limit);
    if (sent.length > limit) throw tooLarge(limit);
    const content = await decompress(sent, request.header('content-encoding'), limit).catch(
      (error: unknown) => {
        const isAsSent = Number(request.header('content-length')) === sent.length;
        if (!mayBeDecompressed || isAsSent || error instanceof PayloadTooLargeException)
          throw error;
        return sent;
      },
    );
    if (this.settings?.rawBody) request.native.rawBody = content;
    request.native.body = await this.parse(content, type, kind);
  }

  private limitFor(kind: Kind): number {
    const { bodyLimit } = this.options;
    if (bodyLimit !== undefined) return bytes.parse(bodyLimit)!;
    return this.appLimits.get(kind) ?? this.appLimits.get('json') ?? DEFAULT_LIMIT;
  }

  async parse(content: Buffer, type: MediaType, kind: Kind = kindOf(type)): Promise<unknown> {
    const reader = this.readerFor(type);
    const text = (): string => decodeText(content, type);
    if (!reader) return kind === 'raw' ? content : kind === 'json' ? parseJson(text()) : text();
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

function kindOf(type: MediaType): Kind {
  if (type.isJson) return 'json';
  return type.type === 'text' || type.isXml ? 'text' : 'raw';
}

/** The parser's own message would quote the body. */
function parseJson(text: string): unknown {
  try {
    return secureJson.parse(text);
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
