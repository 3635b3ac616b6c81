import { spawn } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import {
  type AppReply,
  ANSWER_FILE,
  Failure,
  type Findings,
  FOLDER_VARIABLE,
  type Question,
  QUESTION_FILE,
} from './protocol.js';

const PRELOAD = new URL('preload.js', import.meta.url).href;
const POLL_MILLISECONDS = 25;
const LOG_LINES = 30;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/**
 * Runs the app in a process of its own, so that its output stays apart and it can always be ended.
 * The answer comes in a file, which a cluster's worker can write too.
 */
export async function askApp(question: Question, seconds: number): Promise<Findings> {
  const folder = fs.mkdtempSync(join(tmpdir(), 'request-mapping-'));
  const [answerFile, logFile] = [join(folder, ANSWER_FILE), join(folder, 'log')];
  fs.writeFileSync(join(folder, QUESTION_FILE), JSON.stringify(question));
  const log = fs.openSync(logFile, 'a');
  const app = spawn(process.execPath, ['--import', PRELOAD, question.entry], {
    stdio: ['ignore', log, log],
    env: { ...process.env, [FOLDER_VARIABLE]: folder },
  });
  fs.closeSync(log);

  let ending: string | undefined;
  app.on('error', ({ message }) => (ending = `The app could not be started: ${message}`));
  app.on('exit', (status, signal) => {
    ending =
      status === 0
        ? 'The app ended before it got to its routes. Name the file that calls NestFactory.create() and then listen() or init().'
        : `The app failed before it got to its routes (${signal ?? `exit status ${status}`}).`;
  });
  for (const signal of SIGNALS) process.once(signal, () => (ending = 'Interrupted.'));
  const deadline = performance.now() + seconds * 1000;
  try {
    while (!ending && !fs.existsSync(answerFile) && performance.now() < deadline)
      await pause(POLL_MILLISECONDS);
    if (!fs.existsSync(answerFile)) {
      ending ??= `The app did not get to its routes in ${seconds} s. It may be waiting for a database or another service, or never call listen() or init(). --timeout gives it longer.`;
      throw new Failure(ending + endOf(logFile));
    }
    const answer = JSON.parse(fs.readFileSync(answerFile, 'utf8')) as AppReply;
    if ('failure' in answer) throw new Failure(answer.failure);
    return answer;
  } finally {
    app.kill('SIGKILL');
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

function endOf(logFile: string): string {
  const log = stripVTControlCharacters(fs.readFileSync(logFile, 'utf8')).trim();
  return log && `\n\nThe end of its log:\n${log.split('\n').slice(-LOG_LINES).join('\n')}`;
}
