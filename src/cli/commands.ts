import { messageOf } from '../common/text.js';
import { methodMatches } from '../conditions/method-condition.js';
import type { RouteDescription } from '../insight/route-description.js';
import type { Invocation } from './arguments.js';
import { readInputFile, writeAtomically } from './files.js';
import { findDifferences } from './openapi/document-differences.js';
import { inStableOrder, isObject } from './openapi/stable-order.js';
import { CliError, type Command, type Findings, type JsonObject } from './protocol.js';
import { checkReport } from './reports/check-report.js';
import { explainReport } from './reports/explain-report.js';
import { routesReport } from './reports/routes-report.js';
import { runApp } from './run-app.js';
import { Terminal } from './terminal.js';

export interface CommandResult {
  /** The lines for standard output. */
  readonly lines: string[];
  /** True if the CLI must exit with status 1. */
  readonly hasProblems?: boolean;
}

const terminal = new Terminal(process.stdout);

export const COMMANDS: Record<Command, (invocation: Invocation) => Promise<CommandResult>> = {
  async routes(invocation) {
    const { routes = [] } = await inspectWorkingApp(invocation);
    const shown = routes.filter((route) => matchesFilters(route, invocation));
    if (invocation.json) return { lines: [JSON.stringify(shown, null, 2)] };
    return { lines: routesReport(shown, routes, terminal) };
  },

  async explain(invocation) {
    const { explanation } = await inspectWorkingApp(invocation);
    return { lines: explainReport(explanation!, terminal) };
  },

  async check(invocation) {
    const findings = await inspect(invocation);
    const hasProblems = findings.errors.length + findings.warnings.length > 0;
    return { lines: checkReport(findings, terminal), hasProblems };
  },

  async openapi(invocation) {
    const { out, check } = invocation;
    // Read the `--check` file first, so that a wrong file name is reported before the app starts.
    const expected = check === undefined ? undefined : readDocument(check);
    const document = inStableOrder((await inspectWorkingApp(invocation)).document!);
    if (expected) return compareDocuments(check!, expected, document);

    const text = JSON.stringify(document, null, 2);
    if (out === undefined) return { lines: [text] };
    try {
      writeAtomically(out, `${text}\n`);
    } catch (error) {
      throw new CliError(`${out} cannot be written: ${messageOf(error)}`);
    }
    return { lines: [] };
  },
};

/**
 * Runs the app, and returns what was found. Notes for the user go to standard error, so that
 * standard output can be pure JSON.
 */
async function inspect({ task, timeoutSeconds }: Invocation): Promise<Findings> {
  const findings = await runApp(task, timeoutSeconds);
  const stderr = new Terminal(process.stderr);
  for (const note of findings.notes) console.error(stderr.wrap(note, 'Note: ').join('\n'));
  return findings;
}

/** Like `inspect`, but throws if the app has start-up errors. */
async function inspectWorkingApp(invocation: Invocation): Promise<Findings> {
  const findings = await inspect(invocation);
  if (findings.errors.length === 0) return findings;
  const title = findings.isModuleAdded
    ? 'With RequestMappingModule, the app does not start:'
    : 'The app does not start:';
  throw new CliError([title, ...findings.errors].join('\n  - '));
}

function matchesFilters(route: RouteDescription, { path = '', method }: Invocation): boolean {
  const hasMethod =
    !method || route.method === 'ALL' || methodMatches(route.method, method.toUpperCase());
  return hasMethod && route.path.includes(path);
}

function readDocument(file: string): JsonObject {
  const text = new TextDecoder().decode(readInputFile(file));
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch (error) {
    throw new CliError(
      `${file} is not JSON (${messageOf(error)}). To create the file, run this command with --out in place of --check.`,
    );
  }
  if (isObject(document)) return document;
  throw new CliError(
    `${file} is not an OpenAPI document. To create the file, run this command with --out in place of --check.`,
  );
}

function compareDocuments(file: string, expected: JsonObject, actual: JsonObject): CommandResult {
  const differences = findDifferences(expected, actual);
  if (differences.length === 0) return { lines: [`${file} is up to date.`] };
  const lines = [
    terminal.paint('red', `The app's document differs from ${file}:`),
    ...differences.map(({ change, name }) => `  ${change.padEnd('changed'.length)}  ${name}`),
    'To accept the changes, run this command with --out in place of --check.',
  ];
  return { lines, hasProblems: true };
}
