import { pipeline, type Readable } from 'node:stream';
import { type Options, stringify } from 'csv-stringify';
import { stringify as stringifySync } from 'csv-stringify/sync';
import { escapeFormula } from './formulas.js';
import type { Report } from './report.js';

const OPTIONS: Options = {
  header: true,
  columns: ['id', 'title', 'region', 'total'],
  // Escape formulas only in text cells, so that a negative total stays a number.
  cast: { string: escapeFormula },
  // Quote a cell that starts or ends with a space, or has a character that other programs use as a
  // delimiter.
  quoted_match: /[;\t\r]|^\s|\s$/,
};

/**
 * Writes a CSV response, for the module's `writers` option. It gets one report, an array of
 * reports, or the reports that a handler yields.
 */
export function writeReports(
  reports: Report | Report[] | AsyncIterable<Report>,
): string | Readable {
  if (!(Symbol.asyncIterator in reports)) return stringifySync([reports].flat(), OPTIONS);
  // Use `pipeline` rather than `.pipe()`, so that an error in `reports` also fails the returned
  // stream. RequestMappingModule handles that error, so the callback is empty.
  const csv = pipeline(reports, stringify(OPTIONS), () => {});
  // Return text rather than bytes, so that the module adds the charset to the Content-Type.
  return csv.setEncoding('utf8');
}
