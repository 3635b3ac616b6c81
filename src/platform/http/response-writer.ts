import type { Readable } from 'node:stream';
import { HttpStatus, StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { interned } from '../../common/text.js';
import type { RequestMappingOptions } from '../../explorer/options.js';
import { labelOf } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/resolution.js';
import { parseContentType } from '../../media/content-type.js';
import { MediaType } from '../../media/media-type.js';
import type { Endpoint } from '../registration/endpoint.js';
import { shadow } from '../shadow.js';
import { byMediaType } from './by-media-type.js';
import { downloadGuard, SAFE_DISPOSITION } from './download-guard.js';
import { addVary, type NativeResponse, setHeader, setHeaders } from './response-headers.js';

const PENDING = Symbol('request-mapping.pending');
const JSON_TYPE = MediaType.parse('application/json');
const ENCODINGS = new Map<string, BufferEncoding>([
  ['iso-8859-1', 'latin1'],
  ['latin1', 'latin1'],
  ['utf-16le', 'utf16le'],
]);
/** What Nest 12 guesses for a returned stream of text or bytes. */
const GUESSED_TYPES = ['text/plain; charset=utf-8', 'application/octet-stream'];

interface Pending {
  readonly match: Match<Endpoint>;
  readonly vary: string;
  isCreation: boolean;
}

type Response = NativeResponse & { [PENDING]?: Pending | undefined };

/** Puts what was negotiated on the response, and writes the handler's result in that type. */
export class ResponseWriter {
  private readonly writerFor;
  private readonly isRiskyDownload;

  constructor(options: RequestMappingOptions) {
    this.writerFor = byMediaType(options.writers);
    this.isRiskyDownload = downloadGuard(options);
  }

  /**
   * Nest hands every result to `adapter.reply`, after the interceptors. A Content-Type set any
   * earlier would mislabel the JSON of an exception filter.
   */
  attach(adapter: AbstractHttpAdapter): void {
    shadow(adapter, 'reply', (reply) => (response: Response, body: unknown, status?: number) => {
      const pending = response[PENDING];
      return reply(response, pending ? this.finish(pending, response, body, status) : body, status);
    });
    shadow(adapter, 'status', (status) => (response: Response, code: number) => {
      const pending = response[PENDING];
      if (!pending?.isCreation) return status(response, code);
      pending.isCreation = false;
      return status(response, code === (HttpStatus.OK as number) ? HttpStatus.CREATED : code);
    });
  }

  begin(match: Match<Endpoint>, vary: string, response: Response): void {
    const { mapping, conditions, request } = match;
    const headers = conditions.custom.responseHeaders;
    const isCreation = mapping.createsOnPost && request.method === 'POST';
    const isRisky = this.isRiskyDownload?.(match) ?? false;
    if (headers) setHeaders(response, headers);
    if (isRisky) setHeader(response, 'Content-Disposition', SAFE_DISPOSITION);
    if (vary || headers || isCreation || isRisky) response[PENDING] = { match, vary, isCreation };
  }

  /** For a handler that has passed the request on. */
  abandon(response: Response): void {
    if (response[PENDING]) removeConditionHeaders(response[PENDING].match, response);
    response[PENDING] = undefined;
  }

  private finish(pending: Pending, response: Response, body: unknown, status?: number): unknown {
    const { match, vary } = pending;
    // Again, since @Header('Vary') replaces what was there.
    addVary(response, vary);
    // Only exception filters, and results with a status of their own, bring one.
    if (status !== undefined) {
      if (status >= 400) removeConditionHeaders(match, response);
      return body;
    }
    const negotiated = match.conditions.produces.negotiatedType;
    if (body instanceof StreamableFile) return labelFile(body, negotiated, response);
    if (!negotiated || body === undefined || body === null) return body;

    const own = response.getHeader('content-type');
    const type = own === undefined ? negotiated : parseContentType(String(own));
    return type ? this.write(body, type, match, response) : body;
  }

  private write(
    value: unknown,
    type: MediaType,
    match: Match<Endpoint>,
    response: Response,
  ): unknown {
    if (typeof value === 'string' || isBinary(value)) return labelled(value, type, response);
    if (response.statusCode >= 400 && !type.isJson) return value;
    const writer = this.writerFor(type);
    if (writer) {
      const written: unknown = writer(value, type);
      if (typeof written === 'string' || isBinary(written))
        return labelled(written, type, response);
      throw new TypeError(
        `${labelOf(match.mapping.handler)}: the writers entry for "${type.essence}" must return a string, a Buffer or a Readable.`,
      );
    }
    if (type.isJson) {
      label(response, inUtf8(type));
      return value;
    }
    if (typeof value !== 'object') return labelled(String(value as number), type, response);
    // Under a wildcard the client has picked the type, and must not be able to cause a 500.
    const declared = match.conditions.produces.producibleTypes;
    const mayBeJson = declared.some((each) => !each.isConcrete && each.includes(JSON_TYPE));
    if (mayBeJson && response.getHeader('content-type') === undefined) return value;
    throw new TypeError(
      `${labelOf(match.mapping.handler)} returned an object, and nothing writes one as "${type.essence}". Add that type to the writers option, or return a string, a Buffer or a stream.`,
    );
  }
}

function removeConditionHeaders({ conditions }: Match<Endpoint>, response: Response): void {
  for (const name in conditions.custom.responseHeaders) response.removeHeader(name);
}

/** A Content-Type of the handler's own wins. */
function label(response: Response, type: string): void {
  if (response.getHeader('content-type') === undefined) setHeader(response, 'Content-Type', type);
}

function isBinary(value: unknown): value is Uint8Array | Readable {
  return ArrayBuffer.isView(value) || typeof (value as Partial<Readable>)?.pipe === 'function';
}

function labelled(
  body: string | Uint8Array | Readable,
  type: MediaType,
  response: Response,
): unknown {
  const charset = type.parameterNames.length > 0 ? type.parameters.charset : undefined;
  const encoding = charset === undefined ? undefined : ENCODINGS.get(charset.toLowerCase());
  if (typeof body === 'string' && !encoding) {
    label(response, inUtf8(type));
    return body;
  }
  label(response, type.toString());
  // As a file, since the Express adapter would turn a Buffer or a stream into JSON.
  return new StreamableFile(
    (typeof body === 'string' ? Buffer.from(body, encoding) : body) as Buffer,
  );
}

const utf8Labels = new WeakMap<MediaType, string>();

/** Adapters send strings in UTF-8, and the label must say so. */
function inUtf8(type: MediaType): string {
  let text = utf8Labels.get(type);
  if (text === undefined) utf8Labels.set(type, (text = interned(withUtf8(type))));
  return text;
}

function withUtf8(type: MediaType): string {
  const { charset } = type.parameters;
  if (charset === undefined) return `${type.toString()}; charset=utf-8`;
  if (charset.toLowerCase() === 'utf-8') return type.toString();
  return type.withParameters({ ...type.parameters, charset: 'utf-8' }).toString();
}

function labelFile(file: StreamableFile, type: MediaType | undefined, response: Response): unknown {
  const { options } = file;
  if (options.disposition && response.getHeader('content-disposition') === SAFE_DISPOSITION) {
    response.removeHeader('content-disposition');
  }
  // Nest 12 wraps a returned stream in a file with a guessed type, and a logger that ignores errors.
  const isGuess = GUESSED_TYPES.includes(options.type!) && file.errorLogger.length === 0;
  if (type && (!options.type || isGuess)) label(response, type.toString());
  return file;
}
