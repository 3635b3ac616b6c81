import type { Readable } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
import { interned } from '../common/text.js';
import type { MediaType } from '../media/media-type.js';
import { patch } from '../nest/patches.js';
import { SAFE_DISPOSITION } from './download-guard.js';
import { type NativeResponse, setHeader } from './response-headers.js';

const ENCODINGS = new Map<string, BufferEncoding>([
  ['iso-8859-1', 'latin1'],
  ['latin1', 'latin1'],
  ['utf-16le', 'utf16le'],
]);
/** What Nest 12 guesses for a returned stream of text or bytes. */
const GUESSED_TYPES = ['text/plain; charset=utf-8', 'application/octet-stream'];

/** A Content-Type of the handler's own wins. */
function label(response: NativeResponse, type: string): void {
  if (response.getHeader('content-type') === undefined) setHeader(response, 'Content-Type', type);
}

export function isBinary(value: unknown): value is Uint8Array | Readable {
  return ArrayBuffer.isView(value) || typeof (value as Partial<Readable>)?.pipe === 'function';
}

/** The Content-Type for text, for bytes, or for a value that the adapter will turn into JSON. */
export function labelFor(body: unknown, type: MediaType): string | undefined {
  if (typeof body === 'string') return textLabelOf(type) ?? type.toString();
  if (isBinary(body)) return type.toString();
  return type.isJson ? inUtf8(type) : undefined;
}

/** The Content-Type for a string, unless the type asks for it in another encoding. */
function textLabelOf(type: MediaType | undefined): string | undefined {
  return type && !encodingOf(type) ? inUtf8(type) : undefined;
}

/** Bytes go as a file, since the Express adapter would turn a Buffer or a stream into JSON. */
export function encoded(body: unknown, type: MediaType): unknown {
  if (typeof body !== 'string') return isBinary(body) ? new StreamableFile(body as Buffer) : body;
  const encoding = encodingOf(type);
  return encoding ? new StreamableFile(Buffer.from(body, encoding)) : body;
}

/** Where the type asks for another than UTF-8. */
function encodingOf(type: MediaType): BufferEncoding | undefined {
  const charset = type.parameterNames.length > 0 ? type.parameters.charset : undefined;
  return charset === undefined ? undefined : ENCODINGS.get(charset.toLowerCase());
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

export function labelFile(
  file: StreamableFile,
  type: MediaType | undefined,
  response: NativeResponse,
): unknown {
  const { options } = file;
  if (options.disposition && response.getHeader('content-disposition') === SAFE_DISPOSITION) {
    response.removeHeader('content-disposition');
  }
  // Nest 12 wraps a returned stream in a file with a guessed type, and a logger that ignores errors.
  const isGuess = GUESSED_TYPES.includes(options.type!) && file.errorLogger.length === 0;
  if (type && (!options.type || isGuess)) label(response, type.toString());
  return file;
}

interface OwnResponse extends NativeResponse {
  raw?: OwnResponse;
  send?(body: unknown): unknown;
  writeHead?(status: number): unknown;
}

/**
 * A handler that takes `@Res()` sends by itself. What it sends as a success with no type gets the
 * negotiated one at the last moment. Objects are left to become JSON.
 */
export function labelOwnResponse(response: OwnResponse, type: MediaType): void {
  const hasContent = (status: number): boolean => status >= 200 && status < 300 && status !== 204;
  patch('response.send', response, (send) => (body: unknown) => {
    const isText = typeof body === 'string';
    if (hasContent(response.statusCode) && (isText || isBinary(body))) {
      label(response, isText ? inUtf8(type) : type.toString());
    }
    return send(body);
  });
  const raw = response.raw ?? response;
  patch(
    'response.send',
    raw,
    (writeHead) =>
      (status: number, ...rest: unknown[]) => {
        if (hasContent(status)) label(raw, type.toString());
        return writeHead(status, ...rest);
      },
    'writeHead',
  );
}
