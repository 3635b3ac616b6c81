import { alignColumns } from '../../insight/describe-mappings.js';
import type { RouteDescription } from '../../insight/route-description.js';
import type { Terminal } from '../terminal.js';

const COLUMN_TITLES = ['METHOD', 'PATH', 'CONDITIONS', 'HANDLER', 'MIDDLEWARE', 'GUARDS'];

/** The names of the middleware and guards of one route, or of every route. */
interface Protections {
  readonly middleware: readonly string[];
  readonly guards: readonly string[];
}

/**
 * Prints the middleware and guards that all routes share, and then one line for each route.
 *
 * @param shown The routes that `--path` and `--method` have selected.
 * @param all All routes of the app. The shared middleware and guards are computed from this list.
 */
export function routesReport(
  shown: readonly RouteDescription[],
  all: readonly RouteDescription[],
  terminal: Terminal,
): string[] {
  if (shown.length === 0) return ['No routes.'];
  const protections = all.map(protectionsOf);
  const shared: Protections = {
    middleware: commonNames(protections.map(({ middleware }) => middleware)),
    guards: commonNames(protections.map(({ guards }) => guards)),
  };
  const summary = [
    labelled('Middleware of every route', shared.middleware.join(', ')),
    labelled('Guards of every route', shared.guards.join(', ')),
  ].flatMap((line) => (line ? terminal.wrap(line, '', '  ') : []));
  const rows = shown.map((route) => cellsOf(route, shared));
  const lines = asTable(rows, terminal) ?? asUnalignedLines(rows, terminal);
  return summary.length > 0 ? [...summary, '', ...lines] : lines;
}

function protectionsOf({ middleware, guards, globalGuards = [] }: RouteDescription): Protections {
  const marked = guards.map((name, index) =>
    index < globalGuards.length && name !== 'a global guard' ? `${name} (global)` : name,
  );
  return { middleware, guards: marked };
}

/** The names that are in every list. A name that every list has twice is returned twice. */
function commonNames(lists: readonly (readonly string[])[]): readonly string[] {
  return lists.reduce((common, list) => withoutNames(common, withoutNames(common, list)));
}

/** Copies `names`, and removes one occurrence of a name for each entry of `removed`. */
function withoutNames(names: readonly string[], removed: readonly string[]): string[] {
  const rest = [...names];
  for (const name of removed) if (rest.includes(name)) rest.splice(rest.indexOf(name), 1);
  return rest;
}

/** The table row of a route, with one cell for each of `COLUMN_TITLES`. */
function cellsOf(route: RouteDescription, shared: Protections): string[] {
  const { middleware, guards } = protectionsOf(route);
  const conditions = Object.entries(route.conditions)
    .map(([name, text]) => (name === 'scope' ? text : `${name}(${text})`))
    .concat(route.kind === 'adapter' ? '(left to the adapter)' : [], deprecationNoteOf(route));
  return [
    route.method,
    route.path,
    conditions.join(' '),
    route.handler,
    withoutNames(middleware, shared.middleware).join(', '),
    withoutNames(guards, shared.guards).join(', '),
  ];
}

function deprecationNoteOf({ deprecated }: RouteDescription): string[] {
  if (!deprecated) return [];
  return [deprecated.sunset ? `(deprecated, sunset ${deprecated.sunset})` : '(deprecated)'];
}

/**
 * Formats the rows as a table without empty columns. Returns `undefined` if the table is wider than
 * the terminal.
 */
function asTable(rows: readonly string[][], terminal: Terminal): string[] | undefined {
  const isUsed = COLUMN_TITLES.map((_title, column) => rows.some((row) => row[column]));
  const table = alignColumns(
    [COLUMN_TITLES, ...rows].map((row) => row.filter((_cell, column) => isUsed[column])),
  );
  if (!terminal.fits(table)) return undefined;
  return table.map((line, index) =>
    index === 0
      ? terminal.paint('bold', line)
      : line.replace(/^\S+/, (method) => terminal.paint('cyan', method)),
  );
}

/**
 * The layout for a narrow terminal. It has no columns, so a route needs a second line only if its
 * own text is too long.
 */
function asUnalignedLines(rows: readonly string[][], terminal: Terminal): string[] {
  return rows.flatMap(([method, path, conditions, handler, middleware, guards]) => {
    const parts = [
      `${terminal.paint('cyan', method!)} ${terminal.paint('bold', path!)}`,
      conditions!,
      handler!,
      labelled('middleware', middleware!),
      labelled('guards', guards!),
    ];
    return terminal.wrapParts(parts.filter(Boolean), '    ');
  });
}

function labelled(label: string, text: string): string {
  return text && `${label}: ${text}`;
}
