import type { Readable } from 'node:stream';
import { interned } from '../../common/text.js';
import type { MediaType } from '../../media/media-type.js';
import { encodingOf } from '../charsets.js';

/** JSON:API forbids any parameter but its own two, and a client must refuse others. */
const JSON_API = 'application/vnd.api+json';

export function isBinary(value: unknown): value is Uint8Array | Readable {
  return ArrayBuffer.isView(value) || typeof (value as Partial<Readable>)?.pipe === 'function';
}

export function forbidsCharset(type: MediaType): boolean {
  return type.essence === JSON_API;
}

/** The Content-Type for text, for bytes, or for a value that the adapter will turn into JSON. */
export function contentTypeFor(body: unknown, type: MediaType): string | undefined {
  if (typeof body === 'string') return textContentTypeOf(type);
  if (isBinary(body)) return type.toString();
  return type.isJson ? inUtf8(type) : undefined;
}

export function textContentTypeOf(type: MediaType): string {
  return encodingOf(type) ? type.toString() : inUtf8(type);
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

export function withoutCharset(label: string): string {
  return label.replace(/;\s*charset=[^;]*/i, '');
}
