// Compares the module's charset encoders and decoders with @exodus/bytes, an independent
// implementation of the WHATWG Encoding Standard.
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { TextDecoder as StandardDecoder } from '@exodus/bytes/encoding.js';
import { createMultibyteEncoder } from '@exodus/bytes/multi-byte.js';
import { createSinglebyteEncoder } from '@exodus/bytes/single-byte.js';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { findCodec, isKnownCharset } from '../../src/http/codecs/find-codec.js';
import { standardEncodingOf } from '../../src/media/charset-labels.js';
import { seeded } from '../support/property-runs.js';

const entry = pathToFileURL(createRequire(import.meta.url).resolve('@exodus/bytes/encoding.js'));
const { default: allLabels } = await import(new URL('fallback/encoding.labels.js', entry).href);
const { replacement, ...LABELS } = allLabels as Record<string, string[]>;
const MULTI_BYTE = ['big5', 'euc-jp', 'euc-kr', 'gb18030', 'gbk', 'iso-2022-jp', 'shift_jis'];
const LEGACY = Object.keys(LABELS).filter((name) => !name.startsWith('utf-'));

// Turn stack traces off to save seconds: @exodus/bytes throws for each character it cannot encode.
const { stackTraceLimit } = Error;
beforeAll(() => void (Error.stackTraceLimit = 0));
afterAll(() => void (Error.stackTraceLimit = stackTraceLimit));

const range = (first, end) => Array.from({ length: end - first }, (_, index) => first + index);
const encode = (label, text, onLoss = () => {}) =>
  findCodec(label)!.createEncoder(onLoss).encode(text, true);

/** Returns a function that decodes with @exodus/bytes, and gives `undefined` for invalid bytes. */
function decoderOf(name: string) {
  const decoder = new StandardDecoder(name);
  return (bytes: Buffer) => {
    const text = decoder.decode(bytes);
    return text.includes('\ufffd') ? undefined : text;
  };
}

test("each of the standard's labels names its encoding, in any case", () => {
  const labels = Object.entries(LABELS).flatMap(([name, others]) =>
    [name, ...others].map((label) => [label.toUpperCase(), name]),
  );
  expect(labels.length).toBeGreaterThan(220);
  expect(labels.map(([label]) => [label, standardEncodingOf(label)])).toEqual(labels);
  expect(['replacement', ...replacement].filter(isKnownCharset)).toEqual([]);
});

test('every label of iconv-lite is known, except those that are no charset', () => {
  iconv.encodingExists('utf-8');
  const labels = Object.keys((iconv as any).encodings).filter((name) => !name.startsWith('_'));
  expect(labels.filter((label) => !isKnownCharset(label)).sort()).toEqual([
    'base64',
    'cesu8',
    'hex',
    'unicode11utf7',
    'utf7',
    'utf7imap',
  ]);
});

describe.each(LEGACY)('%s', (name) => {
  const isMultiByte = MULTI_BYTE.includes(name);
  const standardDecode = decoderOf(name);

  test('reads every byte sequence as the standard does', () => {
    const pairs = range(0x8100, 0x10000).map((pair) => [pair >> 8, pair & 0xff]);
    const sequences = range(0, 0x100).map((byte) => [byte]);
    if (name === 'iso-2022-jp') {
      for (const set of ['(B', '(J', '(I']) {
        sequences.push(...range(0, 0x100).map((byte) => [...Buffer.from(`\x1b${set}`), byte]));
      }
      sequences.push(...pairs.map(([a, b]) => [...Buffer.from('\x1b$B'), a - 0x80, b]));
    } else if (isMultiByte) sequences.push(...pairs);
    if (name === 'euc-jp') sequences.push(...pairs.map((pair) => [0x8f, ...pair]));
    const codec = findCodec(name)!;
    const wrong = sequences
      .map((sequence) => Buffer.from(sequence))
      .filter((bytes) => codec.decode(bytes) !== standardDecode(bytes));
    expect(wrong.slice(0, 10).map((bytes) => bytes.toString('hex'))).toEqual([]);
  });

  test('writes every character as the standard does, or so that the standard reads it back', () => {
    const standardEncode = (isMultiByte ? createMultibyteEncoder : createSinglebyteEncoder)(name);
    const codes = isMultiByte
      ? [...range(0, 0xd800), ...range(0xe000, 0xfeff), ...range(0xff00, 0x10100)]
      : [...range(0, 0x2700), ...range(0xf700, 0xfb10)];
    const wrong = codes.filter((code) => {
      const character = String.fromCodePoint(code);
      let isLost = false;
      const bytes = encode(name, character, () => (isLost = true));
      try {
        return !bytes.equals(standardEncode(character));
      } catch {
        return isLost ? String(bytes) !== '?' : standardDecode(bytes) !== character;
      }
    });
    expect(wrong.slice(0, 10).map((code) => code.toString(16))).toEqual([]);
  });
});

test('ISO-2022-JP switches character sets as the standard does, however the text is split', () => {
  const part = fc.string({ unit: fc.constantFrom(...Array.from('a\\~\n¥‾日本ｱ−')) });
  fc.assert(
    fc.property(fc.array(part), (parts) => {
      const encoder = findCodec('iso-2022-jp')!.createEncoder(() => {});
      const chunks = [
        ...parts.map((each) => encoder.encode(each, false)),
        encoder.encode('', true),
      ];
      const expected = Buffer.from(createMultibyteEncoder('iso-2022-jp')(parts.join('')));
      expect(Buffer.concat(chunks).toString('hex')).toBe(expected.toString('hex'));
    }),
    seeded(1, 200),
  );
  const piece = fc.constantFrom(
    '\x1b(B',
    '\x1b(J',
    '\x1b(I',
    '\x1b$B',
    '\x1b$@',
    '\x1b',
    'F|',
    '\\',
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 5 }), (pieces) => {
      const bytes = Buffer.from(pieces.join(''));
      expect(findCodec('iso-2022-jp')!.decode(bytes)).toBe(decoderOf('iso-2022-jp')(bytes));
    }),
    seeded(2, 500),
  );
});

test.each([
  ['UTF-16', 'fffe6100', 'fffe6100'],
  ['UTF-16LE', '6100', 'fffe6100'],
  ['UTF-16BE', '0061', 'feff0061'],
  ['UTF-32', 'fffe000061000000', 'fffe000061000000'],
  ['windows-1252', '61', '61'],
  ['IBM850', '61', '61'],
])('%s has at most one byte-order mark', (label, withoutMark, withMark) => {
  const hex = (text) => encode(label, text).toString('hex');
  expect([hex('a'), hex('\ufeffa')]).toEqual([withoutMark, withMark]);
});
