import { alignColumns } from '../insight/describe-mappings.js';
import type { RouteDescription } from '../insight/route-description.js';
import type { Findings } from './protocol.js';
import type { Terminal } from './terminal.js';

const COLUMNS: Record<string, (route: RouteDescription) => string> = {
  method: ({ method }) => method,
  path: ({ path }) => path,
  conditions: ({ conditions, kind }) =>
    Object.entries(conditions)
      .map(([name, text]) => (name === 'scope' ? text : `${name}(${text})`))
      .concat(kind === 'adapter' ? '(left to the adapter)' : [])
      .join(' '),
  handler: ({ handler }) => handler,
  middleware: ({ middleware }) => middleware.join(', '),
  guards: ({ guards }) => guards.join(', '),
};

/** A table, or a few lines for each route where that would be too wide. */
export function reportRoutes(routes: readonly RouteDescription[], terminal: Terminal): string[] {
  if (routes.length === 0) return ['No routes.'];
  const used = Object.entries(COLUMNS).filter(([, cellOf]) => routes.some(cellOf));
  const table = alignColumns([
    used.map(([title]) => title.toUpperCase()),
    ...routes.map((route) => used.map(([, cellOf]) => cellOf(route))),
  ]);
  if (terminal.fits(table)) {
    const [titles, ...rows] = table;
    const paintMethod = (row: string): string =>
      row.replace(/^\S+/, (method) => terminal.paint('cyan', method));
    return [terminal.paint('bold', titles!), ...rows.map(paintMethod)];
  }
  return routes.flatMap((route) => [
    `${terminal.paint('cyan', route.method)} ${terminal.paint('bold', route.path)}`,
    ...used.slice(2).flatMap(([title, cellOf]) => {
      const label = ['middleware', 'guards'].includes(title) ? `${title}: ` : '';
      const text = terminal.paint('dim', label) + cellOf(route);
      return cellOf(route) ? terminal.wrap(text, '  ', '    ') : [];
    }),
  ]);
}

export function reportExplanation(
  { report, leftToAdapter }: NonNullable<Findings['explanation']>,
  terminal: Terminal,
): string[] {
  const [title, ...rows] = report.split('\n');
  const narrow = (row: string): string[] => {
    const [handler, ...others] = row.trim().split(/ {2,}/);
    return [`  ${handler}`, ...others.flatMap((cell) => terminal.wrap(cell, '    ', '      '))];
  };
  const others = `Left to the adapter, and may take it: ${leftToAdapter.join(', ')}`;
  return [
    ...terminal.wrap(title!, '', '  ').map((line) => terminal.paint('bold', line)),
    ...(terminal.fits(rows) ? rows : rows.flatMap(narrow)),
    ...(leftToAdapter.length > 0 ? terminal.wrap(others, '', '  ') : []),
  ];
}

export function reportCheck(findings: Findings, terminal: Terminal): string[] {
  const { faults, warnings, changedWinners = [] } = findings;
  const list = (items: string[]): string[] => items.flatMap((it) => terminal.wrap(it, '  - '));
  const count = ({ length }: unknown[], noun: string): string =>
    `${length} ${noun}${length > 1 ? 's' : ''}:`;
  const lines: string[] = [];
  if (faults.length > 0) lines.push(terminal.paint('red', count(faults, 'fault')), ...list(faults));
  if (warnings.length > 0)
    lines.push(terminal.paint('yellow', count(warnings, 'warning')), ...list(warnings));
  if (lines.length === 0) lines.push(terminal.paint('green', 'No faults or warnings.'));
  if (changedWinners.length === 0) return lines;
  return [
    ...lines,
    '',
    ...terminal.wrap('Plain routes whose winner differs from plain Nest:'),
    ...list(changedWinners.map((it) => `${it.request} goes to ${it.after}, not ${it.before}`)),
  ];
}
