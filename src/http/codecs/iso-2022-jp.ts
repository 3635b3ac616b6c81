import { BYTE_ORDER_MARK, type Codec, type Encoder } from './codec.js';
import type { TableCodec } from './table-codec.js';

const ESCAPE = '\x1b';
/** The two characters that follow ESC to switch to each character set. */
const ASCII = '(B';
const ROMAN = '(J';
const KATAKANA = '(I';
const JIS_X_0208 = '$B';
const JIS_X_0208_1978 = '$@';

/**
 * The Roman character set is ASCII, except that `¥` replaces the backslash and `‾` replaces `~`.
 */
const ROMAN_BYTES: Record<string, string | undefined> = { '¥': '\\', '‾': '~' };
/** EUC-JP has the same two-byte characters, with the high bit of each byte set. */
const EUC_JP_OFFSET = 0x8080;
const FIRST_HALF_WIDTH_KATAKANA = 0xff61;
/**
 * Matches non-ASCII characters, and the control characters SO, SI and ESC, which switch the
 * character set.
 */
// oxlint-disable-next-line no-control-regex -- These control characters are what it looks for.
const NOT_PLAIN_ASCII = /[\x0e\x0f\x1b\x80-\uffff]/;

/**
 * ISO-2022-JP (https://encoding.spec.whatwg.org/#iso-2022-jp), which `iconv-lite` lacks.
 * It has 7-bit bytes only, and escape sequences say which character set they belong to.
 */
export class Iso2022JpCodec implements Codec {
  constructor(private readonly eucJp: TableCodec) {}

  /**
   * Decodes the bytes. Returns `undefined` if they are invalid, which includes two escape sequences
   * with no text between them.
   */
  decode(bytes: Buffer): string | undefined {
    const [start, ...runs] = bytes.toString('latin1').split(ESCAPE);
    let text = this.decodeRun(ASCII, start!);
    for (const [index, run] of runs.entries()) {
      const part = this.decodeRun(run.slice(0, 2), run.slice(2));
      const isEmptyRun = part === '' && index < runs.length - 1;
      if (text === undefined || part === undefined || isEmptyRun) return undefined;
      text += part;
    }
    return text;
  }

  /** The encoder remembers its character set from one part of the text to the next. */
  createEncoder(onLoss: () => void): Encoder {
    let current = ASCII;
    const switchTo = (set: string): string => (set === current ? '' : ESCAPE + (current = set));
    const encodeCharacter = (character: string): string => {
      if (!NOT_PLAIN_ASCII.test(character)) {
        const fitsRoman = current === ROMAN && character !== '\\' && character !== '~';
        return fitsRoman ? character : switchTo(ASCII) + character;
      }
      const roman = ROMAN_BYTES[character];
      if (roman) return switchTo(ROMAN) + roman;
      const pair = this.twoBytesOf(character);
      if (pair) return switchTo(JIS_X_0208) + pair;
      if (character === BYTE_ORDER_MARK) return '';
      onLoss();
      return encodeCharacter('?');
    };
    return {
      encode(part, isLast) {
        const bytes = Array.from(part, encodeCharacter).join('');
        return Buffer.from(isLast ? bytes + switchTo(ASCII) : bytes, 'latin1');
      },
    };
  }

  /** @param run The bytes up to the next escape sequence, one character for each byte. */
  private decodeRun(set: string, run: string): string | undefined {
    switch (set) {
      case ASCII:
        return NOT_PLAIN_ASCII.test(run) ? undefined : run;
      case ROMAN:
        return this.decodeRun(ASCII, run)?.replaceAll('\\', '¥').replaceAll('~', '‾');
      case KATAKANA:
        if (/[^\x21-\x5f]/.test(run)) return undefined;
        return run.replace(/./g, (byte) =>
          String.fromCharCode(FIRST_HALF_WIDTH_KATAKANA + byte.charCodeAt(0) - 0x21),
        );
      case JIS_X_0208:
      case JIS_X_0208_1978:
        return /[^\x21-\x7e]/.test(run) ? undefined : this.decodePairs(run);
      default:
        return undefined;
    }
  }

  private decodePairs(run: string): string | undefined {
    let text = '';
    for (let at = 0; at < run.length; at += 2) {
      const pair = run.charCodeAt(at) * 0x100 + run.charCodeAt(at + 1);
      const character = this.eucJp.textOf(pair + EUC_JP_OFFSET);
      if (character === undefined) return undefined;
      text += character;
    }
    return text;
  }

  private twoBytesOf(character: string): string | undefined {
    const sequence = this.eucJp.sequenceOf(toFullWidth(character));
    if (sequence === undefined || sequence < 0xa1a1 || sequence > 0xfefe) return undefined;
    const pair = sequence - EUC_JP_OFFSET;
    return String.fromCharCode(pair >> 8, pair & 0xff);
  }
}

/**
 * Converts half-width katakana to full width, such as `ｱ` to `ア`, as the Encoding Standard
 * requires.
 */
function toFullWidth(character: string): string {
  if (character === 'ﾞ') return '゛';
  if (character === 'ﾟ') return '゜';
  return /[\uff61-\uff9d]/.test(character) ? character.normalize('NFKC') : character;
}
