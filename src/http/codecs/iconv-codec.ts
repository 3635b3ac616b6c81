import { getOrCreate } from '../../common/collections.js';
import { BYTE_ORDER_MARK, type Codec, type Encoder, REPLACEMENT_CHARACTER } from './codec.js';
import { loadIconv } from './load-iconv.cjs';

/**
 * Encodings of `iconv-lite` that are rejected. Base64 and hex are not charsets. UTF-7 and CESU-8
 * could hide text from a firewall: in UTF-7, `+ADw-` is `<`.
 */
const REJECTED_ENCODINGS = /^(?:base64|hex|cesu8|.*utf7.*)$/;

/**
 * The codec for a charset that the Encoding Standard lacks, such as IBM850 or UTF-32, if
 * `iconv-lite` has it.
 *
 * @param name A label in lower case, without punctuation.
 */
export function iconvCodec(name: string): Codec | undefined {
  if (REJECTED_ENCODINGS.test(name) || name in Object.prototype) return undefined;
  const iconv = loadIconv();
  if (!iconv.encodingExists(name)) return undefined;

  const decode = (bytes: Buffer): string | undefined => {
    const text = iconv.decode(bytes, name);
    return text.includes(REPLACEMENT_CHARACTER) ? undefined : text;
  };
  // Encode the text and decode it again, because `iconv-lite` does not report a character that it
  // cannot write. The leading dot keeps a byte-order mark from being dropped.
  const canEncode = (text: string): boolean =>
    iconv.decode(iconv.encode(`.${text}`, name), name) === `.${text}`;

  const createEncoder = (onLoss: () => void): Encoder => {
    const isEncodable = new Map<string, boolean>();
    const replaceIfMissing = (character: string): string => {
      if (getOrCreate(isEncodable, character, () => canEncode(character))) return character;
      if (character === BYTE_ORDER_MARK) return '';
      onLoss();
      return '?';
    };
    let isFirst = true;
    return {
      encode(part) {
        // Under the label UTF-32, `iconv-lite` adds a byte-order mark unless it is told not to.
        const mayAddMark = isFirst && !part.startsWith(BYTE_ORDER_MARK);
        isFirst = false;
        const text = part.replace(/\P{ASCII}/gu, replaceIfMissing);
        return iconv.encode(text, name, mayAddMark ? {} : { addBOM: false });
      },
    };
  };
  return { decode, createEncoder };
}
