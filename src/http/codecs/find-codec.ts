import { getOrCreate } from '../../common/collections.js';
import { simplifyLabel, standardEncodingOf } from '../../media/charset-labels.js';
import type { Codec } from './codec.js';
import { iconvCodec } from './iconv-codec.js';
import { Iso2022JpCodec } from './iso-2022-jp.js';
import { UTF_8, utf16Codec } from './native-codecs.js';
import { createTableCodec } from './standard-tables.js';
import type { TableCodec } from './table-codec.js';

/**
 * Caches the table codecs by encoding. Each is built on first use, because an East Asian table
 * takes tens of milliseconds to build.
 */
const tableCodecs = new Map<string, TableCodec>();

/** The codec for a charset label such as `Shift_JIS`, or `undefined` for an unknown label. */
export function findCodec(label: string): Codec | undefined {
  const encoding = standardEncodingOf(label);
  switch (encoding) {
    case undefined:
      return iconvCodec(simplifyLabel(label));
    case 'utf-8':
      return UTF_8;
    case 'utf-16le':
    case 'utf-16be':
      // The label `utf-16` does not name a byte order, so written text gets a byte-order mark.
      return utf16Codec(encoding, simplifyLabel(label) === 'utf16');
    case 'iso-2022-jp':
      return new Iso2022JpCodec(tableCodec('euc-jp'));
    default:
      return tableCodec(encoding);
  }
}

/** Whether `findCodec` knows the label. For a standard label, this builds no table. */
export function isKnownCharset(label: string): boolean {
  return standardEncodingOf(label) !== undefined || findCodec(label) !== undefined;
}

function tableCodec(encoding: string): TableCodec {
  return getOrCreate(tableCodecs, encoding, () => createTableCodec(encoding));
}
