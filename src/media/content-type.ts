import { cached } from '../common/bounded-cache.js';
import { MediaType } from './media-type.js';

const DEFAULT_TYPE = MediaType.parse('application/octet-stream');
const parseCached = cached((header) => MediaType.tryParse(header));

/** Parses a Content-Type header. No header gives `application/octet-stream`, and a malformed one `null`. */
export function parseContentType(header: string | undefined): MediaType | null {
  return header ? parseCached(header) : DEFAULT_TYPE;
}
