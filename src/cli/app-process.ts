import { type ChildProcess, fork } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { ExitMessage, StartMessage } from './supervisor.js';

const SUPERVISOR = new URL('supervisor.js', import.meta.url);
const PRELOAD = new URL('in-app/preload.js', import.meta.url);
const HAS_PROCESS_GROUPS = process.platform !== 'win32';

/**
 * The running app, with every process that it starts. The app is started by a supervisor process
 * (supervisor.ts), so that all of these processes can be killed together.
 */
export class AppProcess {
  /** Set when the app's main process has ended. */
  exit: ExitMessage | undefined;
  private readonly supervisor: ChildProcess;
  private readonly supervisorEnded: Promise<void>;

  /** @param folder The temporary folder for the task file and the reply file. */
  constructor(entry: string, folder: string, logFile: string) {
    const log = openSync(logFile, 'a');
    this.supervisor = fork(SUPERVISOR, [folder], {
      detached: HAS_PROCESS_GROUPS,
      stdio: ['ignore', log, log, 'ipc'],
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: '' },
    });
    closeSync(log);
    this.supervisor.on('message', (message: ExitMessage) => (this.exit ??= message));
    this.supervisorEnded = new Promise((resolve) => {
      const end = (cause: string | null): void => {
        this.exit ??= { status: null, cause: cause ?? 'its parent process has ended' };
        resolve();
      };
      this.supervisor.on('error', ({ message }) => end(message));
      this.supervisor.on('exit', (_status, signal) => end(signal));
    });
    this.supervisor.send(startMessage(entry, folder));
  }

  /** Kills the process group that the constructor has created, and no other process. */
  async kill(): Promise<void> {
    const { pid } = this.supervisor;
    try {
      if (HAS_PROCESS_GROUPS && pid) process.kill(-pid, 'SIGKILL');
    } catch {
      // Every process of the group has ended already.
    }
    this.supervisor.kill('SIGKILL');
    await this.supervisorEnded;
  }
}

/**
 * Builds the app's arguments and environment. Both tell Node to load preload.ts, which disables the
 * app's lifecycle hooks. Both are needed for the app's child processes: `fork()` inherits Node's
 * arguments, and `spawn()` inherits the environment.
 */
function startMessage(entry: string, folder: string): StartMessage {
  const preload = `--import=${PRELOAD.href}?${new URLSearchParams({ folder }).toString()}`;
  const NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ''} ${preload}`.trim();
  return { nodeArguments: [preload, entry], env: { ...process.env, NODE_OPTIONS } };
}
