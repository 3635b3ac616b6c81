import { TextDecoder } from 'node:util';
import { BYTE_ORDER_MARK, type Codec, type Encoder } from './codec.js';

/** UTF-8, which needs no table. */
export const UTF_8: Codec = {
  decode: (bytes) => decodeWithNode(bytes, 'utf-8'),
  createEncoder: () => ({ encode: (part) => Buffer.from(part) }),
};

/**
 * The codec for UTF-16.
 *
 * @param addsMark Whether to start written text with a byte-order mark, unless the text has one
 * already.
 */
export function utf16Codec(encoding: 'utf-16le' | 'utf-16be', addsMark: boolean): Codec {
  const createEncoder = (): Encoder => {
    let needsMark = addsMark;
    return {
      encode(part) {
        const mark = needsMark && !part.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : '';
        needsMark = false;
        const bytes = Buffer.from(mark + part, 'utf16le');
        return encoding === 'utf-16be' ? bytes.swap16() : bytes;
      },
    };
  };
  return { decode: (bytes) => decodeWithNode(bytes, encoding), createEncoder };
}

/** Decodes with Node's `TextDecoder`. Returns `undefined` if the bytes are not valid. */
export function decodeWithNode(bytes: Buffer, encoding: string): string | undefined {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}
