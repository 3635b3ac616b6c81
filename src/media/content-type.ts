import { cached } from '../common/bounded-cache.js';
import { MediaType } from './media-type.js';

const UNLABELLED = MediaType.parse('application/octet-stream');
const parse = cached((header) => MediaType.tryParse(header));

/** The type of a request's body: bytes when the header is absent, `null` when it is malformed. */
export function parseContentType(header: string | undefined): MediaType | null {
  return header ? parse(header) : UNLABELLED;
}
