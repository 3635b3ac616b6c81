import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll } from '@jest/globals';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/**
 * Creates a folder that is removed after the test file. Code in it can import the project's
 * dependencies.
 */
export function temporaryFolder(): string {
  mkdirSync(join(ROOT, 'temp'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, 'temp', 'test-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  return folder;
}

export function tsc(...args: string[]): void {
  const command = [createRequire(import.meta.url).resolve('typescript/bin/tsc'), ...args];
  try {
    execFileSync(process.execPath, command, { cwd: ROOT, encoding: 'utf8' });
  } catch (error: any) {
    throw new Error(error.stdout);
  }
}

/** Builds the source into `folder`, and returns a function that runs the CLI from there. */
export function buildCommand(folder: string) {
  beforeAll(() => tsc('-p', 'tsconfig.build.json', '--noCheck', '--outDir', folder), 120_000);
  return (args: string[], env = {}, cwd = ROOT) =>
    new Promise<{ status: unknown; stdout: string; stderr: string }>((resolve) => {
      const options = { cwd, env: { ...process.env, COLUMNS: '', ...env } };
      execFile(
        process.execPath,
        [join(folder, 'cli/main.js'), ...args],
        options,
        (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr }),
      );
    });
}
