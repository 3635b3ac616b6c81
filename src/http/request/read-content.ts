import type { ServerResponse } from 'node:http';
import { PayloadTooLargeException } from '@nestjs/common';
import { hasBody, type MappingRequest } from '../../conditions/mapping-request.js';
import type { HeldBody } from './held-body.js';
import { decompress, peekBytes, tooLarge } from './read-bytes.js';

/** The decompressed bytes of a request body, after the size limit and the app's `verify`. */
export async function readContent(
  { source, settings, needs }: HeldBody,
  request: MappingRequest,
  limit: number,
): Promise<Buffer> {
  const { stream, response, mayBeDecompressed } = source;
  const announcedLength = Number(request.header('content-length'));
  if (announcedLength > limit) throw tooLarge(limit);
  let sent: Buffer = Buffer.alloc(0);
  if (Buffer.isBuffer(stream)) sent = stream;
  else if (hasBody(request)) {
    // If nobody reads the bytes that are put back, they must not block a keep-alive connection.
    ((response.raw ?? response) as ServerResponse).once('finish', () => stream.resume());
    sent = await peekBytes(stream, limit);
  }
  if (sent.length > limit) throw tooLarge(limit);
  const encoding = request.header('content-encoding');
  const content = await decompress(sent, encoding, limit, settings.allowsCompression ?? true).catch(
    (error: unknown) => {
      const isAsSent = announcedLength === sent.length;
      if (!mayBeDecompressed || isAsSent || error instanceof PayloadTooLargeException) throw error;
      return sent;
    },
  );
  settings.verify?.(content, needs.type!.parameters.charset?.toLowerCase() ?? 'utf-8');
  return content;
}
