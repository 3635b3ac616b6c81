/** What a decoder gives for bytes that are not valid in its charset. */
export const REPLACEMENT_CHARACTER = '\ufffd';

/** The byte-order mark, as a character. */
export const BYTE_ORDER_MARK = '\ufeff';

/** Converts between text and the bytes of one charset. */
export interface Codec {
  /** Returns `undefined` if the bytes are not valid in the charset. Drops a byte-order mark. */
  decode(bytes: Buffer): string | undefined;
  /** @param onLoss Called if the charset lacks a character, which is then written as `?`. */
  createEncoder(onLoss: () => void): Encoder;
}

/** Encodes one text, which may arrive in several parts. */
export interface Encoder {
  /** @param isLast Whether the text ends with this part. ISO-2022-JP must then return to ASCII. */
  encode(part: string, isLast: boolean): Buffer;
}
