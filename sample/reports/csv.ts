import type { NewReport } from './report.js';

/** Writes one object as a header and a row. */
export function toCsv(record: Record<string, string | number>): string {
  const quote = (value: string | number): string =>
    /[",\n]/.test(String(value)) ? `"${String(value).replaceAll('"', '""')}"` : String(value);
  const lines = [Object.keys(record), Object.values(record)].map((line) => line.map(quote).join());
  return `${lines.join('\n')}\n`;
}

/** Reads lines of `title,region,total`, without quoting. */
export function parseReports(csv: string): NewReport[] {
  return csv
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','))
    .map(([title = '', region = '', total]) => ({ title, region, total: Number(total) }));
}
