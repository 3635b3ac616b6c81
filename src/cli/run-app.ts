import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import { unique } from '../common/collections.js';
import { AppProcess } from './app-process.js';
import { ProgressLine } from './progress-line.js';
import {
  CliError,
  type Findings,
  UNCREATED_OPTION_PROVIDERS_FILE,
  UNCREATED_PROVIDERS_FILE,
  type Reply,
  REPLY_FILE,
  type Task,
  TASK_FILE,
} from './protocol.js';
import type { ExitMessage } from './supervisor.js';

const LOG_FILE = 'log';
const LOG_LINES_SHOWN = 30;
const POLL_MILLISECONDS = 25;
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
const PREVIEW_HINT =
  'If the app needs a database or another service that is not running, add --preview, which creates no providers.';
const NO_PREVIEW_HINT = 'If the app needs a provider at start-up, run it without --preview.';

/** Why the app did not reply: it threw an error, exited, or reached the timeout. */
interface AppFailure {
  readonly problem: string;
  /** True if the cause may be a provider that cannot be created, such as a database connection. */
  readonly mayBeCausedByProvider: boolean;
}

/**
 * Runs the app in its own process until it has registered its routes, and then kills it.
 * The app's output goes to a file, which is shown only if the app fails.
 */
export async function runApp(task: Task, timeoutSeconds: number): Promise<Findings> {
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort(new CliError('Interrupted.'));
  for (const signal of STOP_SIGNALS) process.on(signal, interrupt);
  const folder = fs.mkdtempSync(join(tmpdir(), 'request-mapping-'));
  let app: AppProcess | undefined;
  try {
    fs.writeFileSync(join(folder, TASK_FILE), JSON.stringify(task));
    app = new AppProcess(task.entry, folder, join(folder, LOG_FILE));
    const result = await waitForReply(app, folder, task, timeoutSeconds, interruption.signal);
    if ('problem' in result) throw new CliError(describeFailure(result, task, folder));
    const missingOptions = describeMissingOptions(folder);
    // Hide the start-up errors, because the missing `forRootAsync()` options may have caused them.
    if (missingOptions.length > 0 && result.errors.length > 0)
      throw new CliError(
        [...missingOptions, 'The routes cannot be built without these options.'].join('\n'),
      );
    const notes = [...result.notes, ...missingOptions, ...uncreatedProviderNotes(task, folder)];
    return { ...result, notes };
  } finally {
    await app?.kill();
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    for (const signal of STOP_SIGNALS) process.off(signal, interrupt);
  }
}

async function waitForReply(
  app: AppProcess,
  folder: string,
  task: Task,
  timeoutSeconds: number,
  interruption: AbortSignal,
): Promise<Findings | AppFailure> {
  const replyFile = join(folder, REPLY_FILE);
  const progress = new ProgressLine(task.preview);
  const start = performance.now();
  try {
    while (!fs.existsSync(replyFile)) {
      interruption.throwIfAborted();
      const seconds = (performance.now() - start) / 1000;
      if (app.exit) return exitFailure(app.exit);
      if (seconds >= timeoutSeconds) return timeoutFailure(timeoutSeconds);
      progress.update(seconds, () => lastLogMessage(folder));
      await sleep(POLL_MILLISECONDS);
    }
  } finally {
    progress.erase();
  }
  const reply = JSON.parse(fs.readFileSync(replyFile, 'utf8')) as Reply;
  if (!('failure' in reply)) return reply;
  if (!reply.thrownIn)
    throw new CliError([...describeMissingOptions(folder), reply.failure].join('\n'));
  const problem = `The app threw an error at start-up: ${reply.failure}`;
  return { problem, mayBeCausedByProvider: reply.thrownIn === 'providers' };
}

function exitFailure({ status, cause }: ExitMessage): AppFailure {
  const problem =
    status === 0
      ? 'The app ended before it registered its routes. Give the CLI the file that calls NestFactory.create() and then listen() or init().'
      : `The app failed before it registered its routes (${cause ?? `exit status ${status}`}).`;
  return { problem, mayBeCausedByProvider: status !== 0 };
}

function timeoutFailure(seconds: number): AppFailure {
  const problem = `The app did not register its routes in ${seconds} s. It may be waiting for a service, or never call listen() or init(). To wait longer, raise --timeout.`;
  return { problem, mayBeCausedByProvider: true };
}

function describeFailure(failure: AppFailure, task: Task, folder: string): string {
  const lines = [...describeMissingOptions(folder), failure.problem];
  const providers = describeProvidersIn(folder, UNCREATED_PROVIDERS_FILE);
  if (providers) {
    lines.push(
      `${basename(task.entry)} needs ${providers}, which preview mode does not create. Run without --preview, or change the file so that it uses no provider before listen().`,
    );
  }
  if (failure.mayBeCausedByProvider && !task.preview) lines.push(PREVIEW_HINT);
  else if (failure.mayBeCausedByProvider && lines.length === 1) lines.push(NO_PREVIEW_HINT);
  if (task.appNumber)
    lines.push(
      `Check that the entry file starts HTTP app ${task.appNumber}, which --app has chosen.`,
    );
  const log = linesOf(folder, LOG_FILE).slice(-LOG_LINES_SHOWN);
  if (log.length > 0) lines.push('', 'The end of its log:', ...log);
  return lines.join('\n');
}

function uncreatedProviderNotes({ entry }: Task, folder: string): string[] {
  const providers = describeProvidersIn(folder, UNCREATED_PROVIDERS_FILE);
  if (!providers) return [];
  return [
    `${basename(entry)} uses ${providers}, which preview mode does not create. Settings that depend on a provider, such as the global prefix, may be missing. Run without --preview to include them.`,
  ];
}

function describeMissingOptions(folder: string): string[] {
  const providers = describeProvidersIn(folder, UNCREATED_OPTION_PROVIDERS_FILE);
  if (!providers) return [];
  return [
    `--preview cannot get the options of RequestMappingModule.forRootAsync(), because they depend on ${providers}, which preview mode does not create. Run without --preview, or give the options to forRoot().`,
  ];
}

/**
 * Names the providers that a file lists, as in "the provider ConfigService". Empty if there are
 * none.
 */
function describeProvidersIn(folder: string, file: string): string {
  const names = unique(linesOf(folder, file));
  if (names.length === 0) return '';
  return `the provider${names.length > 1 ? 's' : ''} ${names.join(', ')}`;
}

/** The last message of Nest's logger without its prefix, or else the last line of the log. */
function lastLogMessage(folder: string): string {
  const lines = linesOf(folder, LOG_FILE);
  const line = lines.findLast((each) => each.startsWith('[Nest]')) ?? lines.at(-1) ?? '';
  return line.replace(/^\[Nest\][^[]*/, '');
}

function linesOf(folder: string, name: string): string[] {
  const file = join(folder, name);
  const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
  return stripVTControlCharacters(text)
    .split('\n')
    .filter((line) => line.trim() !== '');
}
