import type { ExplainedRequest } from '../protocol.js';
import type { Terminal } from '../terminal.js';

const NOT_FOUND = 404;

/**
 * Formats `explain`: the chosen handler or error status, a row for each mapping on the path, and
 * other routes or middleware that may respond.
 */
export function explainReport(explanation: ExplainedRequest, terminal: Terminal): string[] {
  const { report, status, leftToAdapter, outsideControllers, nearestPaths } = explanation;
  const [outcome = '', ...rows] = report.split('\n');
  const mayBeServed = status === NOT_FOUND && leftToAdapter.length + outsideControllers.length > 0;
  const title = mayBeServed
    ? outcome.replace(/ -> 404 .*/, ' -> no match in the route table')
    : outcome;
  const remark = (label: string, names: readonly string[]): string[] =>
    names.length > 0 ? terminal.wrap(`${label}: ${names.join(', ')}`, '', '  ') : [];
  return [
    ...terminal.wrap(title, '', '  ').map((line) => terminal.paint('bold', line)),
    ...(terminal.fits(rows) ? rows : rows.flatMap((row) => oneCellPerLine(row, terminal))),
    ...remark('Left to the adapter, and may take it', leftToAdapter),
    ...remark('Outside the controllers, and may take it', outsideControllers),
    ...remark('Nearest paths', nearestPaths),
  ];
}

function oneCellPerLine(row: string, terminal: Terminal): string[] {
  const [handler, ...cells] = row.trim().split(/ {2,}/);
  return [`  ${handler}`, ...cells.flatMap((cell) => terminal.wrap(cell, '    ', '      '))];
}
