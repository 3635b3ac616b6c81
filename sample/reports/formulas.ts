/**
 * A spreadsheet runs a cell that starts with one of these signs as a formula. Apostrophes before
 * the sign match too, so that the text `'=1` also comes back unchanged from an export.
 */
const FORMULA = /^'*\s*[=+\-@＝＋－＠]/;

/** Puts an apostrophe before text such as `=SUM(A1)`, so that a spreadsheet keeps it as text. */
export function escapeFormula(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

/** Undoes `escapeFormula`. */
export function unescapeFormula(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}
