import { TextDecoder } from 'node:util';
import { BadRequestException, UnsupportedMediaTypeException } from '@nestjs/common';
import iconv from 'iconv-lite';
import { getOrCreate } from '../common/collections.js';
import type { MediaType } from '../media/media-type.js';

/** The longer ones first, since the mark of UTF-32LE begins with that of UTF-16LE. */
const BYTE_ORDER_MARKS = Object.entries({
  'utf-32le': 'fffe0000',
  'utf-32be': '0000feff',
  'utf-8': 'efbbbf',
  'utf-16le': 'fffe',
  'utf-16be': 'feff',
});
const XML_DECLARATION = /^\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)["']/;
const XML_DECLARATION_LENGTH = 256;
/** iconv-lite knows these too. They are no charsets, or would hide text from whatever inspects requests. */
const NOT_CHARSETS = /^(?:base64|hex|cesu8|.*utf7.*)$/;
const REPLACEMENT = '\ufffd';

/**
 * A body as text. A byte-order mark decides, then the charset parameter, then an XML declaration,
 * and then UTF-8. Throws a 4xx that names the cause, and repeats nothing from the request.
 */
export function decodeText(bytes: Buffer, type: MediaType): string {
  const { charset, source } = charsetOf(bytes, type);
  const text = decodeStrictly(bytes, charset);
  // Such bytes are valid UTF-8, with a NUL beside each letter.
  if (!source && text !== undefined && byteOrderOf(bytes)) {
    throw new BadRequestException(
      'The request body looks like UTF-16, but has no byte-order mark. Save it as UTF-8, or add "; charset=utf-16" to its Content-Type.',
    );
  }
  if (text !== undefined) return text;
  throw new BadRequestException(
    source
      ? `The request body is not valid in the charset that its ${source} names. Name the charset that it was saved in, or save it as UTF-8.`
      : 'The request body is not valid UTF-8. Save it as UTF-8, or name its charset in the Content-Type, as in "; charset=windows-1252".',
  );
}

function charsetOf(bytes: Buffer, type: MediaType): { charset: string; source?: string } {
  const start = bytes.toString('hex', 0, 4);
  const [marked] = BYTE_ORDER_MARKS.find(([, mark]) => start.startsWith(mark)) ?? [];
  if (marked) return { charset: marked, source: 'byte-order mark' };

  const given = type.parameters.charset;
  if (given) {
    const charset = /^utf-?16$/i.test(given) ? (byteOrderOf(bytes) ?? 'utf-16le') : given;
    return { charset, source: 'Content-Type' };
  }
  if (!type.isXml) return { charset: 'utf-8' };
  const wide = byteOrderOf(bytes);
  const declared = XML_DECLARATION.exec(bytes.toString('latin1', 0, XML_DECLARATION_LENGTH))?.[1];
  // A declaration that can be read byte by byte is not in UTF-16, whatever it says. .NET writes those.
  const charset =
    wide ?? (declared && !/^(?:utf-?(?:16|32)|ucs|unicode)/i.test(declared) ? declared : undefined);
  return charset ? { charset, source: 'XML declaration' } : { charset: 'utf-8' };
}

/** For UTF-16 that starts with two Latin letters or signs. */
function byteOrderOf(bytes: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  const zeros = [...bytes.subarray(0, 4)].map((byte) => Number(byte === 0)).join('');
  return zeros === '0101' ? 'utf-16le' : zeros === '1010' ? 'utf-16be' : undefined;
}

/** Returns `undefined` for bytes that the charset does not have. A byte-order mark is dropped. */
function decodeStrictly(bytes: Buffer, label: string): string | undefined {
  // Browsers' names, under which ISO-8859-1 and ASCII are read as windows-1252, as senders mean them.
  const standard = standardDecoder(label);
  const charset = standard?.encoding ?? label;
  if (standard && (/^utf-|^gb18030/.test(charset) || !isKnown(charset))) {
    try {
      return standard.decode(bytes);
    } catch {
      return undefined;
    }
  }
  // Node 20's own decoder gives control characters for the euro sign and the quotes of windows-1252.
  if (!isKnown(charset))
    throw new UnsupportedMediaTypeException('The charset is not supported. Use UTF-8.');
  const text = iconv.decode(bytes, charset);
  if (charset === 'windows-1252')
    return text.replaceAll(REPLACEMENT, (_, at: number) => String.fromCharCode(bytes[at]!));
  return text.includes(REPLACEMENT) ? undefined : text;
}

function standardDecoder(label: string): TextDecoder | undefined {
  try {
    return new TextDecoder(label, { fatal: true });
  } catch {
    return undefined;
  }
}

function isKnown(charset: string): boolean {
  const name = charset.toLowerCase().replace(/[^0-9a-z]/g, '');
  // It looks names up in a plain object.
  return !NOT_CHARSETS.test(name) && !(name in Object.prototype) && iconv.encodingExists(charset);
}

export function isCharset(label: string): boolean {
  return isKnown(label) || standardDecoder(label) !== undefined;
}

/** The charset that a string must be put in for this type, unless adapters' UTF-8 will do. */
export function encodingOf(type: MediaType): string | undefined {
  const charset = type.parameterNames.length > 0 ? type.parameters.charset : undefined;
  return charset !== undefined && !/^utf-?8$/i.test(charset) && isKnown(charset)
    ? charset
    : undefined;
}

/**
 * @param onLoss Told if a character does not fit, and has become a question mark.
 * @param isStart Whether a byte-order mark may come first.
 */
export function encodeText(
  text: string,
  charset: string,
  onLoss: () => void,
  isStart = true,
): Buffer {
  const options = isStart ? {} : { addBOM: false };
  const bytes = iconv.encode(text, charset, options);
  if (iconv.decode(bytes, charset, { stripBOM: !text.startsWith('\ufeff') }) === text) return bytes;
  const fits = new Map<string, boolean>();
  const fitting = text.replace(/\P{ASCII}/gu, (character) => {
    const isKept = (): boolean =>
      iconv.decode(iconv.encode(character, charset), charset) === character;
    return getOrCreate(fits, character, isKept) ? character : '?';
  });
  if (fitting !== text) onLoss();
  return iconv.encode(fitting, charset, options);
}
