import { compareText } from '../common/text.js';
import { describeConditions } from '../mapping/condition-set.js';
import { handlerNameOf, type Mapping } from '../mapping/mapping.js';

const TITLES = ['METHOD', 'PATH', 'CONDITIONS', 'HANDLER', 'NAME'];

/**
 * The text of `describe()`: a table with a row for each pattern of each mapping, sorted by path.
 */
export function describeMappings(mappings: readonly Mapping[]): string {
  const rows = mappings
    .flatMap((mapping) =>
      mapping.info.patterns.map((path) => ({
        mapping,
        path,
        method: mapping.info.method.toString(),
      })),
    )
    .sort((a, b) => compareText(a.path, b.path) || compareText(a.method, b.method))
    .map(({ mapping: { info, scope, handler, name }, path, method }) => {
      const conditions = `${describeConditions(info)} ${scope?.key ?? ''}`.trim();
      return [method, path, conditions, handlerNameOf(handler), name];
    });
  return alignColumns([TITLES, ...rows]).join('\n');
}

/** Turns each row into a line. Cells are padded to the width of their column, two spaces apart. */
export function alignColumns(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  }
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]!))
      .join('  ')
      .trimEnd(),
  );
}
