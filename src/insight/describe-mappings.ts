import { compareText } from '../common/text.js';
import { describeConditions } from '../mapping/condition-set.js';
import { handlerNameOf, type Mapping } from '../mapping/mapping.js';

/** An aligned table with a row for each pattern of each mapping, sorted by path. */
export function describeMappings(mappings: readonly Mapping[]): string {
  const rows = mappings.flatMap(({ info, scope, handler, name }) => {
    const conditions = `${describeConditions(info)} ${scope?.key ?? ''}`.trim();
    const method = info.method.toString();
    return info.patterns.map((pattern) => [
      method,
      pattern,
      conditions,
      handlerNameOf(handler),
      name,
    ]);
  });
  rows.sort((a, b) => compareText(a[1]!, b[1]!) || compareText(a[0]!, b[0]!));
  return alignColumns([['METHOD', 'PATH', 'CONDITIONS', 'HANDLER', 'NAME'], ...rows]).join('\n');
}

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
