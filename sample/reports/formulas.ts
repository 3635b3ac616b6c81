/**
 * Matches each position where a spreadsheet may start a new cell: the start of the text, and after
 * a semicolon, a tab or a line break. For example, a spreadsheet that splits at semicolons ignores
 * the quotes in `1,"a;=1+1"`, and runs `=1+1`.
 */
const CELL_START = /(?<=^|[;\t\r\n])/.source;
/**
 * Text that a spreadsheet would run as a formula, such as `=1+1`. It also matches `'=1`, so that
 * this text is exported as `''=1` and keeps its own apostrophe when it is imported again.
 */
const FORMULA = /(?:['"]|[^\S\t\r\n])*[=+\-@＝＋－＠]/.source;
const BEFORE_FORMULA = new RegExp(`${CELL_START}(?=${FORMULA})`, 'g');
const ADDED_APOSTROPHE = new RegExp(`${CELL_START}'(?=${FORMULA})`, 'g');

/** Puts an apostrophe before text such as `=SUM(A1)`, so that a spreadsheet keeps it as text. */
export function escapeFormula(text: string): string {
  return text.replace(BEFORE_FORMULA, "'");
}

/** Undoes `escapeFormula`. */
export function unescapeFormula(cell: string): string {
  return cell.replace(ADDED_APOSTROPHE, '');
}
