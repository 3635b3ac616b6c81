import { pipeline, type Readable } from 'node:stream';
import { type Options, stringify } from 'csv-stringify';
import { stringify as stringifySync } from 'csv-stringify/sync';
import { escapeFormula } from './formulas.js';
import type { Report } from './report.js';

const OPTIONS: Options = {
  header: true,
  columns: ['id', 'title', 'region', 'total'],
  // Only text is escaped, so that a negative total stays a number.
  cast: { string: escapeFormula },
  // Quotes protect outer spaces, and the characters that other programs split cells at.
  quoted_match: /[;\t\r]|^\s|\s$/,
};

/** The entry of `writers` for CSV. It gets one report, or the reports that a handler yields. */
export function writeReports(reports: Report | AsyncIterable<Report>): string | Readable {
  if (!(Symbol.asyncIterator in reports)) return stringifySync([reports], OPTIONS);
  // Unlike `.pipe()`, `pipeline` gives every error to the last stream, where the module handles it.
  const csv = pipeline(reports, stringify(OPTIONS), () => {});
  // As text rather than bytes, so that the module adds the charset to the Content-Type.
  return csv.setEncoding('utf8');
}
