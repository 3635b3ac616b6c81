// A small process between the CLI and the app. It leads a new process group, which the app and all
// of the app's child processes join. The CLI kills that group when it is done. If the CLI is killed
// first, its IPC channel to this process closes, and this process kills the group.
import { spawn } from 'node:child_process';
import { rmSync } from 'node:fs';

/** The one message from the CLI: how to start the app. */
export interface StartMessage {
  readonly nodeArguments: string[];
  readonly env: NodeJS.ProcessEnv;
}

/** The one message to the CLI: how the app has ended. */
export interface ExitMessage {
  readonly status: number | null;
  /** The signal that has ended the app, or the error that has kept it from starting. */
  readonly cause: string | null;
}

const temporaryFolder = process.argv[2]!;

function killOwnGroup(): void {
  try {
    rmSync(temporaryFolder, { recursive: true, force: true });
  } finally {
    // Windows has no process groups. There, Node ends its child processes when it exits.
    if (process.platform === 'win32') process.exit();
    process.kill(-process.pid, 'SIGKILL');
  }
}

function report(message: ExitMessage): void {
  // The empty callback ignores the error that occurs if the CLI has already exited.
  process.send?.(message, () => {});
}

process.on('disconnect', killOwnGroup);
if (!process.connected) killOwnGroup();
process.once('message', ({ nodeArguments, env }: StartMessage) => {
  spawn(process.execPath, nodeArguments, { stdio: 'inherit', env })
    .on('error', ({ message }) => report({ status: null, cause: message }))
    .on('exit', (status, signal) => report({ status, cause: signal }));
});
