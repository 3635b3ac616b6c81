import type { ServerResponse } from 'node:http';
import { PayloadTooLargeException } from '@nestjs/common';
import { hasBody, type MappingRequest } from '../../conditions/mapping-request.js';
import type { PreReadBody } from './pre-read-body.js';
import { decompress, peekBytes, payloadTooLargeError } from './read-bytes.js';

/**
 * Reads and decompresses a request body. It enforces the size limit, and calls the app's `verify`
 * option.
 */
export async function readContent(
  { source, settings, needs }: PreReadBody,
  request: MappingRequest,
  limit: number,
): Promise<Buffer> {
  const { stream, response, mayBeDecompressed } = source;
  const contentLength = Number(request.header('content-length'));
  if (contentLength > limit) throw payloadTooLargeError(limit);
  let sent: Buffer = Buffer.alloc(0);
  if (Buffer.isBuffer(stream)) sent = stream;
  else if (hasBody(request)) {
    // `peekBytes` puts the bytes back. Drain them after the response, so that they do not block a
    // keep-alive connection.
    ((response.raw ?? response) as ServerResponse).once('finish', () => stream.resume());
    sent = await peekBytes(stream, limit);
  }
  if (sent.length > limit) throw payloadTooLargeError(limit);
  const encoding = request.header('content-encoding');
  const content = await decompress(sent, encoding, limit, settings.allowsCompression ?? true).catch(
    (error: unknown) => {
      // A Fastify hook may have decompressed the body and left the Content-Encoding header. The
      // length then differs from Content-Length, and the bytes are used as they are.
      const hasOriginalLength = contentLength === sent.length;
      if (!mayBeDecompressed || hasOriginalLength || error instanceof PayloadTooLargeException)
        throw error;
      return sent;
    },
  );
  settings.verify?.(content, needs.type!.parameters.charset?.toLowerCase() ?? 'utf-8');
  return content;
}
