import { BadRequestException } from '@nestjs/common';
import { readingsOf } from './csv-numbers.js';
import { rejectLine, type Row, splitRows, type Table } from './csv-rows.js';
import { unescapeFormula } from './formulas.js';
import type { NewReport } from './report.js';

/** The columns of a file with no header. A header may have them in any order, among others such as `id`. */
const COLUMNS = ['title', 'region', 'total'];
const DELIMITERS = [',', ';', '\t'];
/** Excel reads the delimiter from a first line such as `sep=;`. */
const DELIMITER_DECLARATION = /^sep=([,;|\t])(?=[\r\n])/i;
const LINES_FOR_GUESS = 100;
/** Parsing blocks the server, and `csv-parse` is slow for rows of differing width. */
const MAX_LINES = 50_000;
const MAX_QUOTED_LENGTH = 40;

/**
 * The entry of `readers` for CSV. It reads files as spreadsheets save them, and throws a 400 for the
 * first row that it cannot be sure of, so that nothing is stored from such a file.
 */
export function readReports(csv: string): NewReport[] {
  const { delimiter, rows, error } = splitFile(csv);
  if (error) throw error;
  if (rows.length === 0) {
    throw new BadRequestException('The file is empty. Send rows of title, region and total.');
  }
  const headerIndex = rows.findIndex(isHeader);
  if (headerIndex < 0 && rows[0]!.cells.length === 1) {
    throw rejectLine(
      rows[0]!.line,
      'the row has only one cell. If it is a title, add the header title,region,total below it.',
    );
  }
  if (headerIndex < 0) return rows.map((row) => toReport(row, COLUMNS, delimiter));

  // The rows above the header are a title or notes. A report among them must not be dropped.
  const misplaced = rows.slice(0, headerIndex).find((row) => looksLikeReport(row, delimiter));
  if (misplaced)
    throw rejectLine(misplaced.line, 'this report is above the header. Move it below.');
  const columns = columnsOf(rows[headerIndex]!);
  return rows.slice(headerIndex + 1).map((row) => toReport(row, columns, delimiter));
}

function splitFile(csv: string): Table {
  if (csv.split(/\r\n?|\n/, MAX_LINES + 2).length > MAX_LINES + 1) {
    throw rejectLine(MAX_LINES + 1, `a file can have ${MAX_LINES} lines. Split it into several.`);
  }
  const [declaration, declared] = DELIMITER_DECLARATION.exec(csv) ?? [];
  return splitRows(csv.slice(declaration?.length), declared ?? guessDelimiter(csv));
}

/** The delimiter is the one that reveals a header, or else the one that splits the first row best. */
function guessDelimiter(csv: string): string {
  const tables = DELIMITERS.map((delimiter) => splitRows(csv, delimiter, LINES_FOR_GUESS));
  const widthOf = ({ rows }: Table): number => rows[0]?.cells.length ?? 0;
  // The search from the end tries commas last, because cells often have them: `Q3, final;east;1,5`.
  const best =
    tables.find(({ rows }) => rows.some(isHeader)) ??
    tables.findLast((table) => widthOf(table) === COLUMNS.length) ??
    tables.findLast((table) => widthOf(table) > 1);
  return best?.delimiter ?? ',';
}

function namesIn({ cells }: Row): string[] {
  return cells.map((cell) => cell.trim().toLowerCase());
}

/** Two of the three names are enough, so that a header with a misspelt name gets a clear message. */
function isHeader(row: Row): boolean {
  const names = namesIn(row);
  const found = COLUMNS.filter((column) => names.includes(column)).length;
  return found === COLUMNS.length || (found === 2 && !names.some((name) => /^[+-]?\d/.test(name)));
}

function columnsOf(header: Row): string[] {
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

function looksLikeReport({ cells }: Row, delimiter: string): boolean {
  const filled = cells.filter((cell) => cell !== '');
  return (
    filled.length >= COLUMNS.length && filled.some((cell) => readingsOf(cell, delimiter).length > 0)
  );
}

function toReport({ line, cells }: Row, columns: readonly string[], delimiter: string): NewReport {
  if (cells.length > columns.length) {
    throw rejectLine(
      line,
      `the row has ${cells.length} cells, but there are ${columns.length} columns. Write numbers as 1200, and put text that has the delimiter in quotes.`,
    );
  }
  const [title, region, total] = COLUMNS.map((column) => {
    const cell = cells[columns.indexOf(column)] ?? '';
    if (cell.trim() !== '') return unescapeFormula(cell);
    throw rejectLine(
      line,
      `the ${column} is missing. Each row needs a title, a region and a total.`,
    );
  }) as [string, string, string];
  return { title, region, total: toTotal(total.trim(), line, delimiter) };
}

function toTotal(cell: string, line: number, delimiter: string): number {
  const [total, other] = readingsOf(cell, delimiter);
  const subject = `the total ${JSON.stringify(cell.slice(0, MAX_QUOTED_LENGTH))}`;
  if (total === undefined) {
    throw rejectLine(line, `${subject} is not a number. Write it as 1200 or 1200.50.`);
  }
  if (other !== undefined) {
    throw rejectLine(
      line,
      `${subject} could mean ${total} or ${other}. Write it with no thousands separator, and with more or fewer than three decimals.`,
    );
  }
  if (Math.abs(total) > Number.MAX_SAFE_INTEGER) {
    throw rejectLine(line, `${subject} is too large to be stored exactly.`);
  }
  return total;
}
