import { BadRequestException } from '@nestjs/common';
import { CsvError, parse } from 'csv-parse/sync';

/**
 * The content of the extra cell that `splitRows` puts after each row. It is the NUL character,
 * which `readReports` rejects in an upload, so no real cell can look the same.
 */
export const ROW_END = '\0';

/** A row of a CSV file that has at least one cell with text. */
export interface Row {
  /** The line of the file on which the row starts, from 1. */
  readonly line: number;
  /** The cells, without their quotes, and without the empty cells at the end of the row. */
  readonly cells: readonly string[];
  /** The number of cells, including the empty cells at the end: 4 for `a,b,,`. */
  readonly width: number;
}

/** The result of splitting a file with one delimiter. It stops before the first malformed row. */
export interface Table {
  /** The character between cells. */
  readonly delimiter: string;
  /** The rows that are not blank. */
  readonly rows: readonly Row[];
  /** The reason why the rest of the file could not be split. */
  readonly error?: BadRequestException;
}

/** Creates a 400 exception with a message such as `Line 3: the total is missing.` */
export function rejectLine(line: number, cause: string): BadRequestException {
  return new BadRequestException(`Line ${line}: ${cause}`);
}

/**
 * Splits a file into rows. Lines may end in CRLF, LF or CR, and blank rows are left out.
 *
 * The whole file goes to `csv-parse` as one long row, with a `ROW_END` cell for each line break.
 * Otherwise `csv-parse` would create an Error for every row whose number of cells differs from the
 * first row's. In a large file that starts with a heading, that blocks the server for seconds.
 */
export function splitRows(csv: string, delimiter: string): Table {
  const lineBreak = delimiter + ROW_END + delimiter;
  const { fields, isComplete } = parseFields(`${csv}\n`.replace(/\r\n?|\n/g, lineBreak), delimiter);
  const rows: Row[] = [];
  let cells: string[] = [];
  let line = 1;
  for (const field of fields) {
    if (field !== ROW_END) {
      cells.push(field.replaceAll(lineBreak, '\n'));
      continue;
    }
    const length = cells.findLastIndex((cell) => cell.trim() !== '') + 1;
    if (length > 0) rows.push({ line, cells: cells.slice(0, length), width: cells.length });
    line += cells.join('').split('\n').length;
    cells = [];
  }
  if (isComplete) return { delimiter, rows };
  const cause =
    'a quoted cell does not end properly. Close it with ", and write "" for a quote in it.';
  return { delimiter, rows, error: rejectLine(line, cause) };
}

/** Returns the cells of one row, up to the first cell that is malformed. */
function parseFields(row: string, delimiter: string): { fields: string[]; isComplete: boolean } {
  // With `relax_quotes`, a quote inside a cell is text, as in `5" disks`.
  const options = { delimiter, record_delimiter: '\n', relax_quotes: true, trim: true };
  try {
    return { fields: parse(row, options)[0] ?? [], isComplete: true };
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const wellFormed = Buffer.from(row).subarray(0, error.bytes as number);
    return { fields: parse(wellFormed, options)[0] ?? [], isComplete: false };
  }
}
