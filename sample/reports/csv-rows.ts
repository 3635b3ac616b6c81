import { BadRequestException } from '@nestjs/common';
import { CsvError, parse } from 'csv-parse/sync';

/** A cell that marks the end of a row. It is NUL, which `readReports` does not accept in a file. */
export const ROW_END = '\0';

/** A row of a CSV file that has at least one cell with text. */
export interface Row {
  /** The line of the file on which the row starts, from 1. */
  readonly line: number;
  /** The cells, without their quotes, and without the empty cells at the end of the row. */
  readonly cells: readonly string[];
  /** The number of cells, with the empty cells at the end. */
  readonly width: number;
}

/** The rows of a file as one delimiter splits them, up to the first malformed row. */
export interface Table {
  /** The character between cells. */
  readonly delimiter: string;
  /** The rows that are not blank. */
  readonly rows: readonly Row[];
  /** The reason why the rest of the file could not be split. */
  readonly error?: BadRequestException;
}

/** A 400 that names the line and the cause. */
export function rejectLine(line: number, cause: string): BadRequestException {
  return new BadRequestException(`Line ${line}: ${cause}`);
}

/**
 * Splits a file into rows. Lines may end in CRLF, LF or CR, and blank rows are left out.
 *
 * `csv-parse` builds an Error for each row that is not as wide as the first, which blocks the server
 * for seconds in a large file with a title. So it gets the file as one row, with `ROW_END` cells.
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
