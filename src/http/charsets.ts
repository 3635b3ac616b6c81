import { BadRequestException, UnsupportedMediaTypeException } from '@nestjs/common';
import { simplifyLabel, standardEncodingOf } from '../media/charset-labels.js';
import type { MediaType } from '../media/media-type.js';
import { findCodec, isKnownCharset } from './codecs/find-codec.js';

/**
 * The byte-order mark of each charset, in hex. Longer marks come first, because UTF-32LE's starts
 * with UTF-16LE's.
 */
const BYTE_ORDER_MARKS = Object.entries({
  'utf-32le': 'fffe0000',
  'utf-32be': '0000feff',
  'utf-8': 'efbbbf',
  'utf-16le': 'fffe',
  'utf-16be': 'feff',
});
const XML_DECLARATION = /^\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]+)["']/;
const MAX_XML_DECLARATION_LENGTH = 256;
const WIDE_CHARSET = /^(?:utf-?(?:16|32)|ucs|unicode)/i;

interface DetectedCharset {
  readonly charset: string;
  /** What named the charset, for error messages. It is absent for the default, UTF-8. */
  readonly source?: string;
}

/**
 * Decodes a request body to text. The charset comes from the first of these: a byte-order mark, the
 * Content-Type, an XML declaration, or the default UTF-8. Throws a 400 or 415 whose message repeats
 * nothing from the request.
 */
export function decodeText(bytes: Buffer, type: MediaType): string {
  const { charset, source } = detectCharset(bytes, type);
  const codec = findCodec(charset);
  if (!codec) throw new UnsupportedMediaTypeException('The charset is not supported. Use UTF-8.');
  const text = codec.decode(bytes);
  if (text === undefined) {
    throw new BadRequestException(
      source
        ? `The request body is not valid in the charset that its ${source} names. Name the charset that it was saved in, or save it as UTF-8.`
        : 'The request body is not valid UTF-8. Save it as UTF-8, or name its charset in the Content-Type, as in "; charset=windows-1252".',
    );
  }
  // Reject UTF-16 that was decoded as UTF-8. Latin text in UTF-16 is also valid UTF-8, but has a
  // NUL character beside each letter.
  if (!source && guessUtf16(bytes)) {
    throw new BadRequestException(
      'The request body looks like UTF-16, but has no byte-order mark. Save it as UTF-8, or add "; charset=utf-16" to its Content-Type.',
    );
  }
  return text;
}

/**
 * The charset that a response of this type must be converted to, such as `iso-8859-1`. Returns
 * `undefined` if the type names UTF-8, an unknown charset or no charset. The adapter then sends
 * UTF-8.
 */
export function conversionCharsetOf(type: MediaType): string | undefined {
  const charset = type.parameterNames.length > 0 ? type.parameters.charset : undefined;
  if (charset === undefined || charset === 'utf-8') return undefined;
  return standardEncodingOf(charset) !== 'utf-8' && isKnownCharset(charset) ? charset : undefined;
}

function detectCharset(bytes: Buffer, type: MediaType): DetectedCharset {
  const start = bytes.toString('hex', 0, 4);
  const [marked] = BYTE_ORDER_MARKS.find(([, mark]) => start.startsWith(mark)) ?? [];
  if (marked) return { charset: marked, source: 'byte-order mark' };

  const { charset } = type.parameters;
  if (charset) {
    const guessed = simplifyLabel(charset) === 'utf16' ? guessUtf16(bytes) : undefined;
    return { charset: guessed ?? charset, source: 'Content-Type' };
  }
  const declared = type.isXml ? (guessUtf16(bytes) ?? declaredXmlCharset(bytes)) : undefined;
  return declared ? { charset: declared, source: 'XML declaration' } : { charset: 'utf-8' };
}

function declaredXmlCharset(bytes: Buffer): string | undefined {
  const start = bytes.toString('latin1', 0, MAX_XML_DECLARATION_LENGTH);
  const charset = XML_DECLARATION.exec(start)?.[1];
  // Ignore a declared UTF-16 or UTF-32: the regex could not have matched such bytes. .NET often
  // declares UTF-16 and sends UTF-8.
  return charset && !WIDE_CHARSET.test(charset) ? charset : undefined;
}

/** Recognises UTF-16 by its zero bytes, if the text starts with two Latin characters. */
function guessUtf16(bytes: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  const zeros = [...bytes.subarray(0, 4)].map((byte) => Number(byte === 0)).join('');
  if (zeros === '0101') return 'utf-16le';
  return zeros === '1010' ? 'utf-16be' : undefined;
}
