/** The ways in which spreadsheets write a number, by their decimal mark. Digits may be in groups of three. */
const WITH_POINT = /^[+-]?(?:[1-9]\d{0,2}(?:[,'’\s]\d{3})+|\d+|(?=\.))(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const WITH_COMMA = /^[+-]?(?:[1-9]\d{0,2}(?:[.'’\s]\d{3})+|\d+|(?=,))(?:,\d+)?(?:e[+-]?\d+)?$/i;
const FULL_WIDTH = /[！-～]/g;
/** Accounting formats write -40 as `(40)` or `40-`. */
const ACCOUNTING_NEGATIVE = /^\((.+)\)$|^(.+)-$/;

/**
 * Returns every number that a cell may mean: one for `1200`, `12,5` or `1,200.50`, two for `1,200`,
 * and none for `n/a`.
 *
 * @param delimiter In a file of commas, a lone point is a decimal point, so `1.200` is not ambiguous.
 */
export function readingsOf(cell: string, delimiter: string): number[] {
  const text = cell
    .replace(FULL_WIDTH, (character) => character.normalize('NFKC'))
    .replace('\u2212', '-')
    .replace(ACCOUNTING_NEGATIVE, '-$1$2');
  const read = (pattern: RegExp, mark: string): number[] =>
    pattern.test(text)
      ? [Number(text.replace(new RegExp(`[^\\d${mark}e+-]`, 'gi'), '').replace(mark, '.'))]
      : [];
  const [withPoint, withComma] = [read(WITH_POINT, '.'), read(WITH_COMMA, ',')];
  if (delimiter === ',' && withPoint.length > 0 && !text.includes(',')) return withPoint;
  return [...new Set([...withPoint, ...withComma])];
}
