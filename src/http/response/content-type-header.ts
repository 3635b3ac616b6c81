import { interned } from '../../common/text.js';
import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import { conversionCharsetOf } from '../charsets.js';
import { beforeHeaders, type NativeResponse, setHeader } from './response-headers.js';

const utf8ContentTypes = new WeakMap<MediaType, string>();

/**
 * The Content-Type header for a text body. It keeps the type's charset if this module can convert
 * text to that charset, as for `text/csv;charset=iso-8859-1`. Otherwise it has `charset=utf-8`.
 */
export function textContentTypeOf(type: MediaType): string {
  return conversionCharsetOf(type) ? type.toString() : utf8ContentTypeOf(type);
}

/** The type with `charset=utf-8`, for a string or JSON that the adapter encodes. */
export function utf8ContentTypeOf(type: MediaType): string {
  let header = utf8ContentTypes.get(type);
  if (header === undefined) utf8ContentTypes.set(type, (header = interned(withUtf8(type))));
  return header;
}

/** Whether the type is that of JSON:API, whose specification forbids a `charset` parameter. */
export function forbidsCharset(type: MediaType): boolean {
  return type.essence === 'application/vnd.api+json';
}

/**
 * Removes the `charset` from a JSON:API Content-Type when the headers are sent. This must be the
 * last step, because the adapters add a charset while they send text or JSON.
 */
export function removeForbiddenCharset(response: NativeResponse): void {
  beforeHeaders(response, (raw) => {
    const header = String(raw.getHeader('content-type'));
    const type = parseContentType(header);
    if (type && forbidsCharset(type)) {
      setHeader(raw, 'Content-Type', header.replace(/;\s*charset=[^;]*/i, ''));
    }
  });
}

function withUtf8(type: MediaType): string {
  const { charset } = type.parameters;
  if (charset === undefined) return `${type.toString()}; charset=utf-8`;
  if (charset.toLowerCase() === 'utf-8') return type.toString();
  return type.withParameters({ ...type.parameters, charset: 'utf-8' }).toString();
}
