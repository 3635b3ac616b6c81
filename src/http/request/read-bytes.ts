import { constants } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { finished, type Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import {
  BadRequestException,
  PayloadTooLargeException,
  UnsupportedMediaTypeException,
} from '@nestjs/common';

type Decompress = (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>;

const DECOMPRESSORS = new Map<string, Decompress>([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
]);

/** The largest size that Node accepts in `stream.read(size)`. */
const MAX_READ_SIZE = 2 ** 30;

/**
 * The 415 for an unsupported Content-Encoding. Its response must list the supported encodings in
 * `Accept-Encoding`.
 */
export class UnsupportedEncodingException extends UnsupportedMediaTypeException {
  constructor(readonly acceptEncoding: string) {
    super(
      acceptEncoding === 'identity'
        ? 'The request body must not have a Content-Encoding.'
        : 'The Content-Encoding must be gzip, deflate or br.',
    );
  }
}

export function payloadTooLargeError(limit: number): PayloadTooLargeException {
  return new PayloadTooLargeException(`The request body is larger than ${limit} bytes.`);
}

/**
 * Reads a whole request stream and then puts the bytes back, so that a later parser, a middleware
 * or the handler can still read all of them. It rejects if there are more than `limit` bytes.
 */
export function peekBytes(stream: Readable, limit: number): Promise<Buffer> {
  // Consume the stream if the bytes cannot be put back: a `data` listener would get them twice, or
  // the stream delivers strings or objects.
  if (stream.readableFlowing || stream.readableEncoding || stream.readableObjectMode) {
    return consumeBytes(stream, limit);
  }
  return new Promise((resolve, reject) => {
    // read(n) returns null until n bytes are buffered or the stream has ended.
    const readSize = Math.min(limit + 1, MAX_READ_SIZE);
    const stop = (): void => {
      stream.off('readable', onReadable);
      stopWatching();
    };
    const tryToRead = (): boolean => {
      const bytes = stream.read(readSize) as Buffer | null;
      if (!bytes) return false;
      // Put the bytes back in the same tick as the read, so that the stream does not emit 'end'.
      stream.unshift(bytes);
      if (bytes.length < readSize) resolve(bytes);
      else reject(payloadTooLargeError(limit));
      return true;
    };
    const onReadable = (): void => {
      // A 'readable' event with an empty buffer means that the body is empty. Do not call read()
      // then, because that would end the stream.
      if (stream.readableLength === 0) resolve(Buffer.alloc(0));
      else if (!tryToRead()) return;
      stop();
    };
    const { complete } = stream as Partial<IncomingMessage>;
    if (complete && stream.readableLength === 0) return resolve(Buffer.alloc(0));
    if (tryToRead()) return;
    stream.on('readable', onReadable);
    const stopWatching = finished(stream, { writable: false }, (error) => {
      stop();
      if (error) reject(bodyEndedEarlyError(error));
      else resolve(Buffer.alloc(0));
    });
  });
}

/**
 * Reads a whole stream without putting the bytes back. It rejects if there are more than `limit`
 * bytes.
 */
function consumeBytes(stream: Readable, limit: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] = [];
    let length = 0;
    stream.on('data', (chunk: Buffer | string) => {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      length += bytes.length;
      if (length <= limit) {
        chunks.push(bytes);
        return;
      }
      // The rest is read and dropped, because destroying the stream would lose the response too.
      if (length - bytes.length <= limit) reject(payloadTooLargeError(limit));
      chunks = [];
    });
    finished(stream, { writable: false }, (error) => {
      if (error) reject(bodyEndedEarlyError(error));
      else resolve(Buffer.concat(chunks));
    });
    stream.resume();
  });
}

function bodyEndedEarlyError(cause: Error): BadRequestException {
  return new BadRequestException('The request body ended early.', { cause });
}

/** Undoes the Content-Encoding. The limit applies to the decompressed size too. */
export async function decompress(
  bytes: Buffer,
  contentEncoding: string | undefined,
  limit: number,
  allowsCompression: boolean,
): Promise<Buffer> {
  const encoding = contentEncoding?.trim().toLowerCase() || 'identity';
  if (encoding === 'identity') return bytes;
  const decompressor = DECOMPRESSORS.get(encoding);
  if (!decompressor || !allowsCompression) {
    throw new UnsupportedEncodingException(allowsCompression ? 'gzip, deflate, br' : 'identity');
  }
  try {
    return await decompressor(bytes, { maxOutputLength: Math.min(limit, constants.MAX_LENGTH) });
  } catch (cause) {
    if ((cause as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE')
      throw payloadTooLargeError(limit);
    throw new BadRequestException(
      `The request body is not valid ${encoding}. Correct it, or its Content-Encoding.`,
      { cause },
    );
  }
}
