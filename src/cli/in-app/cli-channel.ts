import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { unique } from '../../common/collections.js';
import { writeAtomically } from '../files.js';
import {
  CliError,
  type FailureReply,
  type UNCREATED_OPTION_PROVIDERS_FILE,
  type UNCREATED_PROVIDERS_FILE,
  type Reply,
  REPLY_FILE,
  type Task,
  TASK_FILE,
} from '../protocol.js';

/** Node's original `process.exit`. It is saved before the app runs, since an app may replace it. */
const exit = process.exit.bind(process);

/**
 * Used in the app's process to read the CLI's task and write the reply. Both are temporary files.
 */
export class CliChannel {
  readonly task: Task;

  constructor(private readonly folder: string) {
    this.task = JSON.parse(readFileSync(join(folder, TASK_FILE), 'utf8')) as Task;
  }

  /** Sends the reply and exits at once, so that none of the app's start-up runs after it. */
  finish(reply: Reply): never {
    writeAtomically(join(this.folder, REPLY_FILE), JSON.stringify(reply));
    return exit();
  }

  fail(error: unknown, thrownIn: FailureReply['thrownIn'] = 'later'): never {
    const failure = describeError(error);
    return this.finish(error instanceof CliError ? { failure } : { failure, thrownIn });
  }

  /**
   * Records a provider that preview mode did not create. The name is written at once, because the
   * entry file may crash when it uses that provider, before any reply is sent.
   */
  reportUncreatedProvider(
    file: typeof UNCREATED_PROVIDERS_FILE | typeof UNCREATED_OPTION_PROVIDERS_FILE,
    name: string,
  ): void {
    appendFileSync(join(this.folder, file), `${name}\n`);
  }
}

/** Describes any thrown value, also a plain object such as `{ code: 'ECONNREFUSED' }`. */
export function describeError(error: unknown): string {
  if (typeof error !== 'object' || error === null) return String(error);
  const { message } = error as { message?: unknown };
  if (typeof message === 'string' && message) return message;
  // A refused connection to a host with several addresses is an `AggregateError` with no message.
  if (error instanceof AggregateError) return unique(error.errors.map(describeError)).join('; ');
  return inspect(error, { breakLength: Infinity });
}
