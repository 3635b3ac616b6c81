/**
 * Numbers as spreadsheets write them: `1,200.50` with a decimal point, and `1.200,50` with a
 * decimal comma. A number has only one kind of thousands separator. In `1 200,500` that is the
 * space, so the comma is the decimal mark.
 */
const WITH_POINT =
  /^[+-]?(?:[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*|\d+|(?=\.))(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const WITH_COMMA =
  /^[+-]?(?:[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*|\d+|(?=,))(?:,\d+)?(?:e[+-]?\d+)?$/i;
/** The wide forms of ASCII characters, such as `１２`, which East Asian keyboards produce. */
const FULL_WIDTH = /[！-～]/g;
/** Accounting formats write -40 as `(40)` or `40-`. */
const ACCOUNTING_NEGATIVE = /^\((.+)\)$|^(.+)-$/;

/**
 * The possible values of a cell. `1,200` is 1200 if the decimal mark is a point, and 1.2 if it is a
 * comma.
 */
export interface Readings {
  /** The value if a point is the decimal mark: `'1200'` for `1,200`. Undefined for `12,5`. */
  readonly point?: string;
  /** The value if a comma is the decimal mark: `'1.200'` for `1,200`. Undefined for `12.5`. */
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

/**
 * Returns `'comma'` for `12,5` and `'point'` for `12.5`. Returns `undefined` if the cell does not
 * reveal its decimal mark, as with `12` or `1,200`.
 */
export function decimalMarkOfCell(cell: string): keyof Readings | undefined {
  const { point, comma } = readingsOf(cell);
  if (point) return comma ? undefined : 'point';
  return comma ? 'comma' : undefined;
}

/**
 * Returns the decimal mark that a file's totals use, or `undefined` if that is unclear. For
 * example, a file with the total `1.200,50` uses a comma, so its total `1.200` means 1200.
 */
export function decimalMarkOf(totals: string[], delimiter: string): keyof Readings | undefined {
  const marks = totals.map(decimalMarkOfCell);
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
