/**
 * Numbers as spreadsheets write them: `1,200.50` with a decimal point, and `1.200,50` with a
 * decimal comma. All groups have the same separator, so the comma in `1 200,500` is a decimal mark.
 */
const WITH_POINT =
  /^[+-]?(?:[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*|\d+|(?=\.))(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const WITH_COMMA =
  /^[+-]?(?:[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*|\d+|(?=,))(?:,\d+)?(?:e[+-]?\d+)?$/i;
const FULL_WIDTH = /[！-～]/g;
/** Accounting formats write -40 as `(40)` or `40-`. */
const ACCOUNTING_NEGATIVE = /^\((.+)\)$|^(.+)-$/;

/**
 * The possible values of a cell. `1,200` is 1200 if the decimal mark is a point, and 1.2 if it is a
 * comma.
 */
export interface Readings {
  /** The number as JavaScript writes it, if the cell is a number with a decimal point. */
  readonly point?: string;
  /** The number as JavaScript writes it, if the cell is a number with a decimal comma. */
  readonly comma?: string;
}

/** Returns the possible values of a cell. `1,200` has two, `12,5` has one, and `n/a` has none. */
export function readingsOf(cell: string): Readings {
  const text = cell
    .trim()
    .replace(FULL_WIDTH, (character) => character.normalize('NFKC'))
    .replace('\u2212', '-')
    .replace(/\s/g, ' ')
    .replaceAll('’', "'")
    .replace(ACCOUNTING_NEGATIVE, '-$1$2');
  return {
    point: WITH_POINT.test(text) ? text.replace(/[,' ]/g, '') : undefined,
    comma: WITH_COMMA.test(text) ? text.replace(/[.' ]/g, '').replace(',', '.') : undefined,
  };
}

/** Returns the decimal mark that a cell must have: a comma for `12,5`, but none for `12` or `1,200`. */
export function markShownBy(cell: string): keyof Readings | undefined {
  const { point, comma } = readingsOf(cell);
  if (point) return comma ? undefined : 'point';
  return comma ? 'comma' : undefined;
}

/**
 * Returns the decimal mark that a file's totals use, or `undefined` if that is unclear. For
 * example, a file with the total `1.200,50` uses a comma, so its total `1.200` means 1200.
 */
export function decimalMarkOf(totals: string[], delimiter: string): keyof Readings | undefined {
  const marks = totals.map(markShownBy);
  const showsPoint = marks.includes('point');
  if (marks.includes('comma')) return showsPoint ? undefined : 'comma';
  // Assume decimal points in a comma-separated file, unless its totals contain commas.
  const assumesPoint = delimiter === ',' && !totals.some((total) => /[,，]/.test(total));
  return showsPoint || assumesPoint ? 'point' : undefined;
}

/**
 * Whether JavaScript can store the number without changing it, apart from rounding decimals. It
 * cannot store `9007199254740993`, `1e999` or `1e-999`.
 */
export function canBeStored(reading: string): boolean {
  const number = Number(reading);
  if (number !== 0 && Math.abs(number) <= Number.MAX_SAFE_INTEGER) return true;
  const digitsOf = (text: string): string =>
    /[1-9](?:\d*[1-9])?/.exec(text.replace(/e.*|\./gi, ''))?.[0] ?? '';
  return digitsOf(reading) === digitsOf(String(number));
}
