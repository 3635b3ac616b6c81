import { readingsOf } from './csv-numbers.js';
import { rejectLine, type Row } from './csv-rows.js';

/**
 * The required columns, in the order of a file with no header. A header may list them in any order,
 * and may add other columns such as `id`.
 */
export const COLUMNS = ['title', 'region', 'total'];
/**
 * Matches a date in a heading above the table, such as `March 3, 2024` or `Q3, 2024`. The comma
 * splits the year into its own cell, where the year could be mistaken for a total.
 */
const DATE =
  /(?:\d(?:st|nd|rd|th)?|\b(?:january|february|march|april|may|june|july|august|september|october|november|december)),(?:19|20)\d\d$/i;
/** Matches a label above the table, such as `Filter:` or `Region`. */
const LABEL = /[:：]$|^regions?$/i;
/** A currency sign, a per cent sign, or a currency code such as `EUR`. */
const UNIT = /\p{Sc}|%|\b[A-Z]{3}\b/gu;

/** Whether a row contains the names `title`, `region` and `total`. */
export function isHeader(row: Row): boolean {
  const names = namesIn(row);
  return COLUMNS.every((column) => names.includes(column));
}

/** Whether a row has two of the three column names and no number, as `title,regoin,total` does. */
export function isPartialHeader(row: Row): boolean {
  const names = namesIn(row);
  const found = COLUMNS.filter((column) => names.includes(column)).length;
  return found === 2 && !names.some((name) => /^[+-]?\d/.test(name));
}

/**
 * Returns the names in a header, in lower case. Throws a 400 unless it has each of `COLUMNS` once.
 */
export function columnsOf(header: Row): string[] {
  const names = namesIn(header);
  for (const column of COLUMNS) {
    const count = names.filter((name) => name === column).length;
    if (count === 1) continue;
    throw rejectLine(
      header.line,
      `the header needs one column named "${column}", and has ${count}.`,
    );
  }
  return names;
}

/**
 * Whether a row above the header is a report, such as `Q3,east,1200`, rather than a heading, such
 * as `Rows,15`.
 *
 * @param regions The regions that the rows of the table contain.
 */
export function looksLikeReport(row: Row, columns: string[], regions: Set<string>): boolean {
  // If the row is a single cell, split it at semicolons and tabs. It may be a report such as
  // `Q3;east;1200`, pasted from a file that uses another delimiter.
  const cells = row.cells.length === 1 ? row.cells[0]!.split(/[;\t]/) : row.cells;
  if (cells.filter((cell) => cell !== '').length < 2) return false;
  const totalIndex = columns.indexOf('total');
  const hasTotalCell = Math.max(row.width, cells.length) > totalIndex;
  const hasRegion = regions.has(cells[columns.indexOf('region')] ?? '');
  // A known region marks a report even if the total is invalid, as in `Q3,east,n/a`. The exception
  // is a row that starts with a label, such as `Region:,east,`.
  if (hasRegion && hasTotalCell && !LABEL.test(cells.find(Boolean)!)) return true;
  // Otherwise a report needs a number, in the total column or after the second cell. The year of a
  // date, as in `Sales, March 3, 2024`, does not count as a number.
  return cells.some((cell, index) => {
    if (index < 2 && index !== totalIndex) return false;
    const { point, comma } = readingsOf(cell.replace(UNIT, ''));
    return !!(point ?? comma) && !DATE.test(`${cells[index - 1]},${cell}`);
  });
}

function namesIn({ cells }: Row): string[] {
  return cells.map((cell) => cell.trim().toLowerCase());
}
