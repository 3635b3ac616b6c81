// The tables of the WHATWG Encoding Standard (https://encoding.spec.whatwg.org/#indexes). They are
// read from `iconv-lite` or from Node, and corrected where these differ from the standard.
import { TextDecoder } from 'node:util';
import { REPLACEMENT_CHARACTER } from './codec.js';
import { loadIconv } from './load-iconv.cjs';
import { decodeWithNode } from './native-codecs.js';
import { type ByteSequence, lengthOf, TableCodec } from './table-codec.js';

type Table = Map<ByteSequence, string>;

const NEWLINE = 0x0a;
const HIGH_BYTES = range(0x80, 0xff);

/** The standard's character for each byte that `iconv-lite` decodes differently, by encoding. */
const SINGLE_BYTE_CORRECTIONS: Record<string, Record<number, string> | undefined> = {
  'koi8-u': { 0xae: 'ў', 0xbe: 'Ў' },
  macintosh: { 0xbd: '\u03a9', 0xdb: '€', 0xf0: '\uf8ff' },
  'x-mac-cyrillic': { 0xff: '€' },
};

/**
 * The Japanese encodings lack `¥` and `‾`. They use the bytes of `\` and `~`, which Japanese fonts
 * show that way.
 */
const YEN_AND_OVERLINE = { '¥': 0x5c, '‾': 0x7e };
const MINUS_SIGN = '\u2212';

/**
 * Big5 has two byte sequences for each of these characters. The standard's encoder uses the later
 * sequence, which is listed here.
 */
const BIG5_DUPLICATES = {
  '═': 0xf9f9,
  '╞': 0xf9e9,
  '╡': 0xf9eb,
  '╪': 0xf9ea,
  十: 0xa451,
  卅: 0xa4ca,
};

/** Builds the codec for one of the standard's encodings, except UTF-8, UTF-16 and ISO-2022-JP. */
export function createTableCodec(encoding: string): TableCodec {
  switch (encoding) {
    case 'big5': {
      // List the first bytes below 0xa1 (Hong Kong's extension) last, so that the encoder uses them
      // only for characters that have no other sequence.
      const leads = [...range(0xa1, 0xfe), ...range(0x81, 0xa0)];
      return new TableCodec(iconvTable(encoding, withTrailBytes(leads)), BIG5_DUPLICATES);
    }
    case 'euc-jp': {
      const leads = [0x8e, ...range(0xa1, 0xfe), ...range(0x8fa1, 0x8ffe)];
      const preferred = { ...YEN_AND_OVERLINE, [MINUS_SIGN]: 0xa1dd };
      return new TableCodec(iconvTable(encoding, withTrailBytes(leads)), preferred);
    }
    case 'euc-kr':
      return new TableCodec(iconvTable(encoding, withTrailBytes(range(0x81, 0xfe))));
    case 'gbk':
    case 'gb18030':
      return new ChineseCodec(encoding);
    case 'shift_jis':
      return new TableCodec(shiftJisTable(), { ...YEN_AND_OVERLINE, [MINUS_SIGN]: 0x817c });
    case 'x-user-defined':
      return new TableCodec(
        new Map(HIGH_BYTES.map((byte) => [byte, String.fromCharCode(0xf700 + byte)])),
      );
    default:
      return new TableCodec(singleByteTable(encoding));
  }
}

function singleByteTable(encoding: string): Table {
  const table = iconvTable(encoding === 'x-mac-cyrillic' ? 'macukraine' : encoding, HIGH_BYTES);
  // An unassigned byte below 0xa0 is the control character with the same number.
  for (const byte of range(0x80, 0x9f)) {
    if (!table.has(byte)) table.set(byte, String.fromCharCode(byte));
  }
  for (const [byte, character] of Object.entries(SINGLE_BYTE_CORRECTIONS[encoding] ?? {})) {
    table.set(Number(byte), character);
  }
  return table;
}

function shiftJisTable(): Table {
  // The first bytes 0xed and 0xee repeat characters from 0xfa to 0xfc. List them last, so that the
  // encoder writes 0xfa to 0xfc.
  const leads = [...range(0x81, 0x9f), ...range(0xe0, 0xec), ...range(0xfa, 0xfc), 0xed, 0xee];
  const table = iconvTable('shift_jis', [0x80, ...range(0xa1, 0xdf), ...withTrailBytes(leads)]);
  // Lead bytes 0xf0 to 0xf9 are user-defined characters, in Unicode's private use area.
  withTrailBytes(range(0xf0, 0xf9), [...range(0x40, 0x7e), ...range(0x80, 0xfc)]).forEach(
    (sequence, index) => table.set(sequence, String.fromCharCode(0xe000 + index)),
  );
  return table;
}

/**
 * The codec for GB18030 and its two-byte subset GBK. The table comes from Node's decoder, which
 * implements the same 2022 edition of GB18030 as the Encoding Standard.
 */
class ChineseCodec extends TableCodec {
  constructor(private readonly encoding: 'gbk' | 'gb18030') {
    const decoder = new TextDecoder('gb18030');
    const table = readTable(withTrailBytes(range(0x81, 0xfe)), (bytes) => decoder.decode(bytes));
    super(table, encoding === 'gbk' ? { '€': 0x80 } : {});
  }

  /** Both encodings are read as GB18030, whose four-byte sequences are not in the table. */
  override decode(bytes: Buffer): string | undefined {
    return decodeWithNode(bytes, 'gb18030');
  }

  /** Asks `iconv-lite` for a character that is not in the table of two-byte sequences. */
  override sequenceOf(character: string): ByteSequence | undefined {
    const listed = super.sequenceOf(character);
    // The standard gives no bytes to U+E5E5, nor to half of a surrogate pair.
    if (listed !== undefined || /[\ue5e5\p{Cs}]/u.test(character)) return listed;
    const bytes = loadIconv().encode(character, 'gb18030');
    const fits = bytes.length === 2 || this.encoding === 'gb18030';
    return fits ? bytes.readUIntBE(0, bytes.length) : undefined;
  }
}

function iconvTable(encoding: string, sequences: readonly ByteSequence[]): Table {
  return readTable(sequences, (bytes) => loadIconv().decode(bytes, encoding));
}

/** Decodes all the sequences in one call, a line for each, and keeps the valid ones. */
function readTable(sequences: readonly ByteSequence[], decode: (bytes: Buffer) => string): Table {
  const bytes = Buffer.alloc(sequences.length * 4, NEWLINE);
  let length = 0;
  for (const sequence of sequences) {
    length = bytes.writeUIntBE(sequence, length, lengthOf(sequence)) + 1;
  }
  const lines = decode(bytes.subarray(0, length)).split('\n');
  const entries = sequences.map((sequence, index) => [sequence, lines[index]!] as const);
  return new Map(entries.filter(([, text]) => !text.includes(REPLACEMENT_CHARACTER)));
}

function withTrailBytes(leads: readonly number[], trails = range(0x40, 0xfe)): ByteSequence[] {
  return leads.flatMap((lead) => trails.map((trail) => lead * 0x100 + trail));
}

function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}
