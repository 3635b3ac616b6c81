/**
 * The encodings of the WHATWG Encoding Standard
 * (https://encoding.spec.whatwg.org/#names-and-labels), each with its other labels. The labels
 * after a `|` are not in the standard, but are in common use. The standard's "replacement" encoding
 * is left out, because it can neither read nor write text.
 */
const LABELS_BY_ENCODING: Readonly<Record<string, string>> = {
  'utf-8': 'unicode-1-1-utf-8 unicode20utf8 x-unicode20utf8',
  'utf-16be': 'unicodefffe',
  'utf-16le': 'csunicode iso-10646-ucs-2 ucs-2 unicode unicodefeff utf-16',
  ibm866: '866 cp866 csibm866',
  'iso-8859-2': 'csisolatin2 iso-ir-101 l2 latin2',
  'iso-8859-3': 'csisolatin3 iso-ir-109 l3 latin3',
  'iso-8859-4': 'csisolatin4 iso-ir-110 l4 latin4',
  'iso-8859-5': 'csisolatincyrillic cyrillic iso-ir-144',
  'iso-8859-6':
    'arabic asmo-708 csiso88596e csiso88596i csisolatinarabic ecma-114 iso-8859-6-e iso-8859-6-i iso-ir-127',
  'iso-8859-7': 'csisolatingreek ecma-118 elot_928 greek greek8 iso-ir-126 sun_eu_greek',
  'iso-8859-8': 'csiso88598e csisolatinhebrew hebrew iso-8859-8-e iso-ir-138 visual',
  'iso-8859-8-i': 'csiso88598i logical',
  'iso-8859-10': 'csisolatin6 iso-ir-157 l6 latin6',
  'iso-8859-13': '| l7 latin7',
  'iso-8859-14': '| l8 latin8',
  'iso-8859-15': 'csisolatin9 l9 | latin9',
  'iso-8859-16': '| l10 latin10',
  'koi8-r': 'cskoi8r koi koi8',
  'koi8-u': 'koi8-ru',
  macintosh: 'csmacintosh mac x-mac-roman',
  'windows-874': 'dos-874 iso-8859-11 tis-620 | cp874 win874',
  'windows-1250': 'cp1250 x-cp1250 | win1250',
  'windows-1251': 'cp1251 x-cp1251 | win1251',
  'windows-1252':
    'ansi_x3.4-1968 ascii cp1252 cp819 csisolatin1 ibm819 iso-8859-1 iso-ir-100 l1 latin1 us-ascii x-cp1252 | 1252 cp28591 cp367 csascii ibm367 iso-ir-6 iso646-us ms-ansi us win1252',
  'windows-1253': 'cp1253 x-cp1253 | win1253',
  'windows-1254': 'cp1254 csisolatin5 iso-8859-9 iso-ir-148 l5 latin5 x-cp1254 | cp28599 win1254',
  'windows-1255': 'cp1255 x-cp1255 | win1255',
  'windows-1256': 'cp1256 x-cp1256 | win1256',
  'windows-1257': 'cp1257 x-cp1257 | win1257',
  'windows-1258': 'cp1258 x-cp1258 | win1258',
  'x-mac-cyrillic': 'x-mac-ukrainian',
  gbk: 'chinese csgb2312 csiso58gb231280 gb2312 gb_2312-80 iso-ir-58 x-gbk | cp936 euc-cn ms936 windows-936',
  gb18030: '',
  big5: 'big5-hkscs cn-big5 csbig5 x-x-big5',
  'euc-jp': 'cseucpkdfmtjapanese x-euc-jp',
  'iso-2022-jp': 'csiso2022jp',
  shift_jis: 'csshiftjis ms932 ms_kanji sjis windows-31j x-sjis | 932 cp932 ms31j windows-932',
  'euc-kr':
    'cseuckr csksc56011987 iso-ir-149 korean ks_c_5601-1987 ks_c_5601-1989 ksc5601 windows-949 | cp949 ms949',
  'x-user-defined': '',
};

const ENCODING_BY_LABEL = new Map(
  Object.entries(LABELS_BY_ENCODING).flatMap(([encoding, labels]) =>
    [encoding, ...(labels.match(/[^ |]+/g) ?? [])].map((label) => [simplifyLabel(label), encoding]),
  ),
);

/**
 * Drops letter case, punctuation and a year from a charset label: `ISO_8859-1:1987` is `iso88591`.
 */
export function simplifyLabel(label: string): string {
  return label.toLowerCase().replace(/:\d{4}$|[^0-9a-z]/g, '');
}

/**
 * The standard encoding for a charset label, or `undefined` if the label is unknown. `Latin-1`
 * gives `windows-1252`.
 */
export function standardEncodingOf(label: string): string | undefined {
  return ENCODING_BY_LABEL.get(simplifyLabel(label));
}

/** Whether two labels name one charset, as `utf8` and `UTF-8` do. */
export function isSameCharset(a: string, b: string): boolean {
  const nameOf = (label: string): string => standardEncodingOf(label) ?? simplifyLabel(label);
  return nameOf(a) === nameOf(b);
}
