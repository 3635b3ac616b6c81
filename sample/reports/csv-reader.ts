import { BadRequestException } from '@nestjs/common';
import { COLUMNS, columnsOf, isHeader, isPartialHeader, looksLikeReport } from './csv-header.js';
import {
  canBeStored,
  decimalMarkOf,
  decimalMarkOfCell,
  type Readings,
  readingsOf,
} from './csv-numbers.js';
import { rejectLine, type Row, ROW_END, splitRows, type Table } from './csv-rows.js';
import { unescapeFormula } from './formulas.js';
import type { NewReport } from './report.js';

const DELIMITERS = [',', ';', '\t'];
/** Excel reads the delimiter from a first line such as `sep=;`. */
const DELIMITER_DECLARATION = /^sep=([,;|\t])(?=[\r\n])/i;
/** How many characters at the start of a file are used to guess the delimiter. */
const LENGTH_FOR_GUESS = 16_000;
/** The line limit of a file. The server handles no other request while it parses a file. */
const MAX_LINES = 50_000;
/** How many characters of a cell an error message repeats. */
const MAX_QUOTED_LENGTH = 40;

/**
 * Parses a CSV request body into reports. The app registers this function in the `readers` option
 * of `RequestMappingModule`.
 *
 * It accepts the formats that spreadsheets export: commas, semicolons or tabs between cells, and
 * numbers such as `1,200.50` or `1.200,50`. In a comma-separated file, the total `1.200` means 1.2.
 * It means 1200 if another total in the file has a decimal comma, as `"12,5"` does.
 *
 * If a row is invalid or could be read in two ways, it throws a 400, and no row is stored.
 */
export function readReports(csv: string): NewReport[] {
  const { delimiter, rows, error } = splitFile(csv);
  if (error) throw error;
  if (rows.length === 0) {
    throw new BadRequestException('The file is empty. Send rows of title, region and total.');
  }
  const header = rows.find(isHeader) ?? rows.find(isPartialHeader);
  if (!header && rows[0]!.cells.length === 1) {
    throw rejectLine(
      rows[0]!.line,
      'the row has only one cell. If it is a title, add the header title,region,total below it.',
    );
  }
  const columns = header ? columnsOf(header) : COLUMNS;
  const headerLine = header?.line ?? 0;
  const reports = rows.filter(({ line }) => line > headerLine);
  const cellsIn = (column: string): string[] => {
    const index = columns.indexOf(column);
    return reports.map(({ cells }) => cells[index] ?? '');
  };

  // Rows above the header are skipped as a title or notes. Reject the file if such a row looks like
  // a report, so that no data is lost silently.
  const regions = new Set(cellsIn('region').filter(Boolean));
  const misplaced = rows.find(
    (row) => row.line < headerLine && looksLikeReport(row, columns, regions),
  );
  if (misplaced) {
    throw rejectLine(
      misplaced.line,
      'this report is above the header. Move it below, or delete it if it is a title.',
    );
  }

  const totals = cellsIn('total');
  const mark = decimalMarkOf(totals, delimiter);
  const newReports = reports.map((row) => {
    rejectExtraCells(row, columns, header);
    if (delimiter === ',') rejectSplitTotal(row, columns);
    return toReport(row, columns, mark);
  });
  if (!mark) rejectMixedDecimalMarks(reports, totals);
  return newReports;
}

/**
 * Rejects a file whose totals mix decimal commas and decimal points, such as `1,5` and `1.5`. A
 * spreadsheet uses one decimal mark for all numbers, so one of these cells must be a mistake.
 */
function rejectMixedDecimalMarks(rows: Row[], totals: string[]): void {
  const marks = totals.map(decimalMarkOfCell);
  const first = marks.findIndex(Boolean);
  const other = marks.findIndex((mark) => mark && mark !== marks[first]);
  if (other < 0) return;
  throw rejectLine(
    rows[other]!.line,
    `the total is written for a decimal ${marks[other]}, but that in line ${rows[first]!.line} for a decimal ${marks[first]}. Use one decimal mark in the whole file.`,
  );
}

function splitFile(csv: string): Table {
  const lines = csv.split(/\r\n?|\n/, MAX_LINES + 2);
  if (lines.length > MAX_LINES + 1) {
    throw rejectLine(
      MAX_LINES + 1,
      `the file has more than ${MAX_LINES} lines, which is the limit. Split it into smaller files, and upload each file separately.`,
    );
  }
  const binaryLine = lines.findIndex((line) => line.includes(ROW_END)) + 1;
  if (binaryLine) throw rejectLine(binaryLine, 'it has a NUL character. Save the file as CSV.');
  const [declaration, declared] = DELIMITER_DECLARATION.exec(csv) ?? [];
  return splitRows(csv.slice(declaration?.length), declared ?? guessDelimiter(csv));
}

/**
 * Picks the delimiter with which the file has a header row. Without a header, picks the delimiter
 * that splits the first row into three cells, or else into more than one cell.
 */
function guessDelimiter(csv: string): string {
  const start = csv.replace(/[\r\n]+/g, '\n').slice(0, LENGTH_FOR_GUESS);
  const tables = DELIMITERS.map((delimiter) => splitRows(start, delimiter));
  const widthOf = ({ rows }: Table): number => rows[0]?.cells.length ?? 0;
  // `findLast` prefers tabs and semicolons to commas, because a cell often contains a comma, as in
  // the row `Q3, final;east;1,5`.
  const best =
    tables.find(({ rows }) => rows.some(isHeader)) ??
    tables.find(({ rows }) => rows.some(isPartialHeader)) ??
    tables.findLast((table) => widthOf(table) === COLUMNS.length) ??
    tables.findLast((table) => widthOf(table) > 1);
  return best?.delimiter ?? ',';
}

/**
 * Rejects a row with too many cells, such as `Q3,east,1,200`, where a comma has split the total.
 */
function rejectExtraCells({ line, cells, width }: Row, columns: string[], header?: Row): void {
  // Also count empty cells if the last column is optional. Under `title,region,total,note`, the row
  // `Q3,east,1,200,` would otherwise be read as the total 1 with the note 200.
  const hasExtraCell = header && width > header.width && !COLUMNS.includes(columns.at(-1)!);
  if (cells.length <= columns.length && !hasExtraCell) return;
  throw rejectLine(
    line,
    `the row has ${width} cells, but there are ${columns.length} columns. Write numbers as 1200, and put text that has the delimiter in quotes.`,
  );
}

/**
 * Rejects `Q3,east,1,200` under `title,region,total,note`. The row has the right number of cells,
 * but the total is more likely 1200 than 1.
 */
function rejectSplitTotal({ line, cells }: Row, columns: string[]): void {
  const index = columns.indexOf('total');
  const [total, next] = cells.slice(index);
  // A total that contains a comma was in quotes, so it is complete.
  if (!total || !next || total.includes(',') || COLUMNS.includes(columns[index + 1]!)) return;
  const joined = readingsOf(`${total},${next}`).point;
  if (!joined) return;
  throw rejectLine(
    line,
    `the total and the next cell look like one number, ${Number(joined)}. Write it with no thousands separator, or write the total as ${total}.0 if the cells are separate.`,
  );
}

function toReport({ line, cells }: Row, columns: string[], mark?: keyof Readings): NewReport {
  const [title, region, total] = COLUMNS.map((column) => {
    const cell = cells[columns.indexOf(column)];
    if (cell) return unescapeFormula(cell);
    throw rejectLine(
      line,
      `the ${column} is missing. Each row needs a title, a region and a total.`,
    );
  }) as [string, string, string];
  return { title, region, total: toTotal(total, line, mark) };
}

function toTotal(cell: string, line: number, mark?: keyof Readings): number {
  const reject = (cause: string): BadRequestException =>
    rejectLine(line, `the total ${JSON.stringify(cell.slice(0, MAX_QUOTED_LENGTH))} ${cause}`);
  const readings = readingsOf(cell);
  const { point, comma } = readings;
  const total = mark ? readings[mark] : (point ?? comma);
  if (!total) throw reject('is not a number. Write it as 1200 or 1200.50.');
  if (!mark && point && comma && Number(point) !== Number(comma)) {
    throw reject(
      `could mean ${Number(point)} or ${Number(comma)}. Write it with no thousands separator, and with more or fewer than three decimals.`,
    );
  }
  if (!canBeStored(total)) throw reject('is too large or too small to be stored exactly.');
  return Number(total);
}
