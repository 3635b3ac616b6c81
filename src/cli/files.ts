import * as fs from 'node:fs';
import { messageOf } from '../common/text.js';
import { CliError } from './protocol.js';

/** Reads a file that the user has named. */
export function readInputFile(path: string): Buffer {
  try {
    return fs.readFileSync(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT')
      throw new CliError(`There is no file ${path}. A relative path starts from ${process.cwd()}.`);
    throw new CliError(`${path} cannot be read: ${messageOf(error)}`);
  }
}

/**
 * Writes to a temporary file and renames it to `path`, so that no reader sees a half-written file.
 */
export function writeAtomically(path: string, text: string): void {
  const existing = fs.statSync(path, { throwIfNoEntry: false });
  // Write directly to a device or a pipe, such as /dev/null. A rename would replace it with a file.
  if (existing && !existing.isFile()) return fs.writeFileSync(path, text);
  // If the path is a symbolic link, keep the link and replace its target.
  const target = existing ? fs.realpathSync(path) : path;
  const draft = `${target}.${process.pid}.tmp`;
  try {
    fs.writeFileSync(draft, text, { mode: existing?.mode });
    fs.renameSync(draft, target);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/**
 * Writes to standard output, and throws if that fails. EPIPE is ignored, because a program such as
 * `head` may close the pipe early.
 */
export async function print(text: string): Promise<void> {
  const { stdout } = process;
  try {
    // If the output is redirected to a file, bypass the stream. The stream would ignore a partial
    // write, so a full disk would not be reported.
    if (fs.fstatSync(stdout.fd).isFile()) return fs.writeFileSync(stdout.fd, text);
    await new Promise<void>((resolve, reject) => {
      stdout.on('error', reject).write(text, (error) => (error ? reject(error) : resolve()));
    });
  } catch (error) {
    if (codeOf(error) !== 'EPIPE')
      throw new CliError(`The output cannot be written: ${messageOf(error)}`);
  }
}

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}
