#!/usr/bin/env node
// The CLI's own process never loads Nest. Only the app's process does: see in-app/preload.ts.
import { createRequire } from 'node:module';
import { messageOf } from '../common/text.js';
import { readArguments } from './arguments.js';
import { COMMANDS } from './commands.js';
import { print } from './files.js';
import { HELP } from './help.js';

async function main(args: string[]): Promise<void> {
  const invocation = await readArguments(args);
  if (invocation === 'help') return print(HELP);
  if (invocation === 'version') return print(`${ownVersion()}\n`);

  const { lines, hasProblems } = await COMMANDS[invocation.task.command](invocation);
  if (lines.length > 0) await print(`${lines.join('\n')}\n`);
  process.exitCode = hasProblems ? 1 : 0;
}

function ownVersion(): string {
  const require = createRequire(import.meta.url);
  return (require('nestjs-request-mapping/package.json') as { version: string }).version;
}

// Ignore errors on standard error, such as a closed pipe. There is nowhere to report them.
process.stderr.on('error', () => {});
try {
  await main(process.argv.slice(2));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 2;
}
