import type { Readable } from 'node:stream';
import { TextDecoder } from 'node:util';
import { BadRequestException, HttpException, UnsupportedMediaTypeException } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import bytes from 'bytes';
import secureJson from 'secure-json-parse';
import { hasBody, type MappingRequest } from '../conditions/mapping-request.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import { parseContentType } from '../media/content-type.js';
import type { MediaType } from '../media/media-type.js';
import { patch } from '../nest/patches.js';
import { byMediaType } from './by-media-type.js';
import type { HandlerTraits } from './handler-traits.js';
import type { NativeRequest } from './live-request.js';
import { decompress, readBytes, tooLarge } from './read-bytes.js';

const DEFAULT_LIMIT = 1024 * 1024;
const XML_ENCODING = /^<\?xml[^>]*\sencoding=["']([\w.-]+)["']/;

type Kind = 'json' | 'text' | 'raw';

/** A body that none of the app's parsers has taken. */
export interface UnreadBody {
  readonly source: Readable | Buffer;
  /** Whether a plugin has already undone the Content-Encoding. */
  readonly isDecompressed?: boolean;
}

/** Gives `@Body()` its value where the handler's `consumes` names a type that no parser knows. */
export class BodyReader {
  /** Set when Nest registers its parsers, which it does not with `bodyParser: false`. */
  private settings: { rawBody: boolean } | undefined;
  private readonly appLimits = new Map<string, number>();
  private readonly readerFor;

  constructor(private readonly options: RequestMappingOptions) {
    this.readerFor = byMediaType(options.readers);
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

  isWantedBy({ readsBody, info }: HandlerTraits, request: MappingRequest): boolean {
    if (!readsBody || !this.settings) return false;
    const header = request.header('content-type');
    if (!hasBody(request) && (header === undefined || !info.consumes.bodyRequired)) return false;
    const type = parseContentType(header);
    return type !== null && type.type !== 'multipart';
  }

  /** Sets `body`, and `rawBody` if the app asks for it. Rejects with a 4xx for a bad body. */
  async read(body: UnreadBody, request: MappingRequest<NativeRequest>): Promise<void> {
    const type = parseContentType(request.header('content-type'))!;
    const kind = kindOf(type);
    const limit = this.limitFor(kind);
    if (Number(request.header('content-length')) > limit) throw tooLarge(limit);
    const { source, isDecompressed } = body;
    const sent = Buffer.isBuffer(source) ? source : await readBytes(source, limit);
    if (sent.length > limit) throw tooLarge(limit);
    const encoding = isDecompressed ? undefined : request.header('content-encoding');
    const content = await decompress(sent, encoding, limit);
    if (this.settings?.rawBody) request.native.rawBody = content;
    request.native.body = await this.parse(content, type, kind);
  }

  private limitFor(kind: Kind): number {
    const { bodyLimit } = this.options;
    if (bodyLimit !== undefined) return bytes.parse(bodyLimit)!;
    return this.appLimits.get(kind) ?? this.appLimits.get('json') ?? DEFAULT_LIMIT;
  }

  private async parse(content: Buffer, type: MediaType, kind: Kind): Promise<unknown> {
    const reader = this.readerFor(type);
    try {
      if (reader) return await reader(content, type);
      if (kind === 'raw') return content;
      const text = decoderFor(type, content).decode(content);
      return kind === 'json' ? secureJson.parse(text) : text;
    } catch (cause) {
      if (cause instanceof HttpException) throw cause;
      throw new BadRequestException('The request body is malformed for its Content-Type.', {
        cause,
      });
    }
  }
}

function kindOf(type: MediaType): Kind {
  if (type.isJson) return 'json';
  return type.type === 'text' || isXml(type) ? 'text' : 'raw';
}

function isXml({ subtype }: MediaType): boolean {
  return subtype === 'xml' || subtype.endsWith('+xml');
}

function decoderFor(type: MediaType, content: Buffer): TextDecoder {
  const declared = isXml(type) ? XML_ENCODING.exec(content.toString('latin1', 0, 200)) : null;
  try {
    return new TextDecoder(type.parameters.charset ?? declared?.[1] ?? 'utf-8', { fatal: true });
  } catch (cause) {
    throw new UnsupportedMediaTypeException('The charset is not supported. Use UTF-8.', { cause });
  }
}
