import { isBytes, toBuffer } from './result-kinds.js';

/** The content codings that `fetch()` decodes in every supported release of Node. */
const ALWAYS_DECODED = new Set(['gzip', 'x-gzip', 'deflate', 'br']);
/** The first four bytes of a zstd frame or of a skippable frame, in hex (RFC 8878, 3.1). */
const ZSTD_MAGIC_NUMBER = /^(?:28b52ffd|5.2a4d18)$/;

/**
 * Whether `fetch()` has decompressed a body. It decodes either all codings of a Content-Encoding,
 * or none: with `gzip, compress`, the body is unchanged.
 */
export function wasDecodedByFetch(contentEncoding: string | null, firstChunk: unknown): boolean {
  if (!contentEncoding) return false;
  const codings = contentEncoding.split(',').map((coding) => coding.trim().toLowerCase());
  const others = codings.filter((coding) => !ALWAYS_DECODED.has(coding));
  if (others.length === 0) return true;
  if (others.some((coding) => coding !== 'zstd')) return false;

  // Check whether the body still starts with zstd's magic number, because only some versions of
  // `fetch()` decode zstd. If that check is not possible, decide by the version of Node's
  // `fetch()`.
  if (codings.at(-1) === 'zstd' && isBytes(firstChunk) && firstChunk.byteLength >= 4) {
    return !ZSTD_MAGIC_NUMBER.test(toBuffer(firstChunk).toString('hex', 0, 4));
  }
  return builtInFetchDecodesZstd();
}

/** Node's `fetch()` is the library undici, which decodes zstd since its release 7.11. */
function builtInFetchDecodesZstd(): boolean {
  const [major = 0, minor = 0] = (process.versions.undici ?? '').split('.').map(Number);
  return major > 7 || (major === 7 && minor >= 11);
}
