import { constants } from 'node:buffer';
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

export function tooLarge(limit: number): PayloadTooLargeException {
  return new PayloadTooLargeException(`The request body is larger than ${limit} bytes.`);
}

export function readBytes(stream: Readable, limit: number): Promise<Buffer> {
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
      // The rest is drained and dropped: destroying the stream would lose the answer too.
      if (length - bytes.length <= limit) reject(tooLarge(limit));
      chunks = [];
    });
    finished(stream, { writable: false }, (error) => {
      if (error) reject(new BadRequestException('The request body ended early.', { cause: error }));
      else resolve(Buffer.concat(chunks));
    });
    stream.resume();
  });
}

/** The limit holds for the decompressed size too. */
export async function decompress(
  bytes: Buffer,
  contentEncoding: string | undefined,
  limit: number,
): Promise<Buffer> {
  const encoding = contentEncoding?.trim().toLowerCase() || 'identity';
  if (encoding === 'identity') return bytes;
  const run = DECOMPRESSORS.get(encoding);
  if (!run) {
    throw new UnsupportedMediaTypeException('The Content-Encoding must be gzip, deflate or br.');
  }
  try {
    return await run(bytes, { maxOutputLength: Math.min(limit, constants.MAX_LENGTH) });
  } catch (cause) {
    if ((cause as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit);
    throw new BadRequestException(
      `The request body is not valid ${encoding}. Correct it, or its Content-Encoding.`,
      { cause },
    );
  }
}
