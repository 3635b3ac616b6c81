/**
 * Matches text that a spreadsheet would run as a formula, such as `=1+1`. It also matches `'=1`, so
 * that this text is exported as `''=1` and keeps its own apostrophe when it is imported again.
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
