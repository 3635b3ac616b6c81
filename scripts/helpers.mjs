import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Creates a temporary folder outside the checkout, which is removed when the script ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'request-mapping-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Prints a command and runs it in `cwd`. Throws if the command fails. */
export function run(cwd, command, ...args) {
  console.log(`> ${command} ${args.join(' ')}`);
  execFileSync(command, args, { cwd, stdio: 'inherit' });
}

/** Flags that make `npm install` print only errors. */
export const QUIET = ['--no-audit', '--no-fund', '--loglevel=error'];
