import { BYTE_ORDER_MARK, type Codec, type Encoder } from './codec.js';

const QUESTION_MARK = 0x3f;
const FIRST_NON_ASCII = 0x80;
/** EUC-JP has the longest sequences among the charsets that are decoded by a table. */
const MAX_SEQUENCE_LENGTH = 3;

/** The bytes of one character as a big-endian number: `0x82a0` is the bytes 0x82 and 0xa0. */
export type ByteSequence = number;

/** A charset that extends ASCII, and has a table of its other characters. */
export class TableCodec implements Codec {
  private readonly sequencesByText = new Map<string, ByteSequence>();

  /**
   * @param characters The text of each byte sequence. If two sequences have the same text, the
   * encoder writes the first.
   * @param preferred The sequences that the encoder writes for certain characters. They override
   * `characters`.
   */
  constructor(
    private readonly characters: ReadonlyMap<ByteSequence, string>,
    preferred: Readonly<Record<string, ByteSequence>> = {},
  ) {
    for (const [sequence, text] of [...characters].reverse())
      this.sequencesByText.set(text, sequence);
    for (const [text, sequence] of Object.entries(preferred))
      this.sequencesByText.set(text, sequence);
  }

  /** The text of a non-ASCII byte sequence, if the charset has the sequence. */
  textOf(sequence: ByteSequence): string | undefined {
    return this.characters.get(sequence);
  }

  /** The bytes of a non-ASCII character, if the charset has the character. */
  sequenceOf(character: string): ByteSequence | undefined {
    return this.sequencesByText.get(character);
  }

  /** Decodes the bytes. Returns `undefined` if they contain a sequence that is not in the table. */
  decode(bytes: Buffer): string | undefined {
    let text = '';
    for (let at = 0; at < bytes.length;) {
      const start = at;
      while (at < bytes.length && bytes[at]! < FIRST_NON_ASCII) at++;
      if (at > start) {
        text += bytes.toString('latin1', start, at);
        continue;
      }
      // Read one more byte until the table has the sequence. No sequence is a prefix of another.
      let character: string | undefined;
      while (character === undefined) {
        if (at === bytes.length || at - start === MAX_SEQUENCE_LENGTH) return undefined;
        character = this.textOf(bytes.readUIntBE(start, ++at - start));
      }
      text += character;
    }
    return text;
  }

  /** The encoder writes `?` for a character that the charset lacks, but drops a byte-order mark. */
  createEncoder(onLoss: () => void): Encoder {
    const encode = (part: string): Buffer => {
      const bytes = Buffer.allocUnsafe(part.length * 4);
      let length = 0;
      for (const character of part) {
        const code = character.charCodeAt(0);
        const sequence = code < FIRST_NON_ASCII ? code : this.sequenceOf(character);
        if (sequence === undefined) {
          if (character === BYTE_ORDER_MARK) continue;
          onLoss();
          bytes[length++] = QUESTION_MARK;
        } else if (sequence <= 0xff) bytes[length++] = sequence;
        else length = bytes.writeUIntBE(sequence, length, lengthOf(sequence));
      }
      return Buffer.from(bytes.subarray(0, length));
    };
    return { encode };
  }
}

/** How many bytes a sequence has. */
export function lengthOf(sequence: ByteSequence): number {
  return Math.ceil((32 - Math.clz32(sequence)) / 8);
}
