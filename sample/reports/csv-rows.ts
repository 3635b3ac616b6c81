import { BadRequestException } from '@nestjs/common';
import { CsvError, parse } from 'csv-parse/sync';

/** A row of a CSV file that has at least one cell with text. */
export interface Row {
  /** The line of the file on which the row starts, from 1. */
  readonly line: number;
  /** The cells, without their quotes, and without the empty cells at the end of the row. */
  readonly cells: readonly string[];
}

/** The rows of a file under one delimiter, up to the first row that is malformed. */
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

/** Splits a file into rows, up to `lastLine`. Lines may end in CRLF, LF or CR, and blank rows are left out. */
export function splitRows(csv: string, delimiter: string, lastLine?: number): Table {
  const rows: Row[] = [];
  let line = 1;
  try {
    parse(csv.replace(/\r\n?/g, '\n'), {
      delimiter,
      to_line: lastLine,
      record_delimiter: '\n',
      relax_column_count: true,
      // A quote inside a cell is text, as in `5" disks`.
      relax_quotes: true,
      trim: true,
      on_record(cells: string[], { lines }) {
        const length = cells.findLastIndex((cell) => cell.trim() !== '') + 1;
        if (length > 0) rows.push({ line, cells: cells.slice(0, length) });
        line = lines + 1;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause =
      'a quoted cell does not end properly. Close it with ", and write "" for a quote in it.';
    return { delimiter, rows, error: rejectLine(line, cause) };
  }
  return { delimiter, rows };
}
