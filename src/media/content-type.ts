import { cached } from '../common/bounded-cache.js';
import { MediaType } from './media-type.js';

const DEFAULT_TYPE = MediaType.parse('application/octet-stream');
const parseCached = cached((header) => MediaType.tryParse(header));

/**
 * Parses a Content-Type header. A missing header gives `application/octet-stream`. A malformed
 * header gives `null`.
 */
export function parseContentType(header: string | undefined): MediaType | null {
  return header ? parseCached(header) : DEFAULT_TYPE;
}
