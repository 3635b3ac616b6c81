#!/usr/bin/env node
import { messageOf } from '../common/text.js';
import { methodMatches } from '../conditions/method-condition.js';
import type { RouteDescription } from '../insight/route-description.js';
import { type Invocation, readArguments } from './arguments.js';
import { HELP } from './help.js';
import { Failure } from './protocol.js';
import { reportCheck, reportExplanation, reportRoutes } from './reports.js';
import { askApp } from './run-app.js';
import { Terminal } from './terminal.js';

async function run(invocation: Invocation): Promise<string[]> {
  const terminal = new Terminal(process.stdout);
  const findings = await askApp(invocation.question, invocation.seconds);
  const { faults, warnings, explanation, routes = [] } = findings;
  if (invocation.question.command === 'check') {
    process.exitCode = faults.length + warnings.length > 0 ? 1 : 0;
    return reportCheck(findings, terminal);
  }
  if (faults.length > 0) throw new Failure(['The app does not start:', ...faults].join('\n  - '));
  if (explanation) return reportExplanation(explanation, terminal);
  const chosen = routes.filter((route) => isChosen(route, invocation));
  return invocation.json ? [JSON.stringify(chosen, null, 2)] : reportRoutes(chosen, terminal);
}

function isChosen(route: RouteDescription, { path = '', method }: Invocation): boolean {
  const isTaken =
    !method || route.method === 'ALL' || methodMatches(route.method, method.toUpperCase());
  return isTaken && route.path.includes(path);
}

// A reader such as `head` may leave before the end.
process.stdout.on('error', () => process.exit());
try {
  const invocation = readArguments(process.argv.slice(2));
  process.stdout.write(invocation ? `${(await run(invocation)).join('\n')}\n` : HELP);
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 2;
}
