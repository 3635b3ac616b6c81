/** The ways in which spreadsheets write a number, by their decimal mark. Digits may be in groups of three. */
const WITH_POINT = /^[+-]?(?:[1-9]\d{0,2}(?:[,'’\s]\d{3})+|\d+|(?=\.))(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const WITH_COMMA = /^[+-]?(?:[1-9]\d{0,2}(?:[.'’\s]\d{3})+|\d+|(?=,))(?:,\d+)?(?:e[+-]?\d+)?$/i;
const FULL_WIDTH = /[！-～]/g;
/** Accounting formats write -40 as `(40)` or `40-`. */
const ACCOUNTING_NEGATIVE = /^\((.+)\)$|^(.+)-$/;

/** What a cell means under each decimal mark: `1,200` is `1200` with a point, and `1.200` with a comma. */
export interface Readings {
  /** The number as JavaScript writes it, if the cell is a number with a decimal point. */
  readonly point?: string;
  /** The same, if the cell is a number with a decimal comma. */
  readonly comma?: string;
}

/** Returns what a cell may mean. `12,5` has one reading, and `n/a` has none. */
export function readingsOf(cell: string): Readings {
  const text = cell
    .trim()
    .replace(FULL_WIDTH, (character) => character.normalize('NFKC'))
    .replace('\u2212', '-')
    .replace(ACCOUNTING_NEGATIVE, '-$1$2');
  return {
    point: WITH_POINT.test(text) ? text.replace(/[,'’\s]/g, '') : undefined,
    comma: WITH_COMMA.test(text) ? text.replace(/[.'’\s]/g, '').replace(',', '.') : undefined,
  };
}

/**
 * Returns the decimal mark that a file's totals show, or `undefined` if they show none or both.
 * Beside `1.200,50`, the total `1.200` means 1200.
 */
export function decimalMarkOf(totals: string[], delimiter: string): keyof Readings | undefined {
  const readings = totals.map(readingsOf);
  const showsPoint = readings.some(({ point, comma }) => point && !comma);
  const showsComma = readings.some(({ point, comma }) => comma && !point);
  if (showsComma) return showsPoint ? undefined : 'comma';
  // A file of commas has decimal points, unless its totals have commas too.
  const isPlain = delimiter === ',' && !totals.some((total) => /[,，]/.test(total));
  return showsPoint || isPlain ? 'point' : undefined;
}

/** False for `9007199254740993`, `1e999` and `1e-999`, which JavaScript would change. Decimals may be rounded. */
export function canBeStored(reading: string): boolean {
  const number = Number(reading);
  if (number !== 0 && Math.abs(number) <= Number.MAX_SAFE_INTEGER) return true;
  const digitsOf = (text: string): string =>
    /[1-9](?:\d*[1-9])?/.exec(text.replace(/e.*|\./gi, ''))?.[0] ?? '';
  return digitsOf(reading) === digitsOf(String(number));
}
