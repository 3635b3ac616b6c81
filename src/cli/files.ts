import * as fs from 'node:fs';
import { dirname, resolve } from 'node:path';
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
  const target = followLinks(path);
  const draft = `${target}.${process.pid}.tmp`;
  try {
    fs.writeFileSync(draft, text, { mode: existing?.mode });
    // Set the mode again, because the umask has removed bits from it: 664 has become 644.
    if (existing) fs.chmodSync(draft, existing.mode);
    fs.renameSync(draft, target);
  } catch (error) {
    throw new Error(
      messageOf(error).replaceAll(draft, () => target),
      { cause: error },
    );
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/** Follows symbolic links. Unlike `realpathSync`, it accepts a link to a file that is missing. */
function followLinks(path: string): string {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path;
  return followLinks(resolve(fs.realpathSync(dirname(path)), fs.readlinkSync(path)));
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
