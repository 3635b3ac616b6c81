import { ChildProcess } from 'node:child_process';
import { Server } from 'node:net';
import { patch } from '../../nest/apply-patch.js';

/** No server opens a port. A server such as one for metrics still gets its "listening" event. */
export function preventListening(): void {
  function pretendToListen(this: Server, ...args: unknown[]): Server {
    const callback = args.at(-1);
    if (typeof callback === 'function') this.once('listening', callback as () => void);
    process.nextTick(() => this.emit('listening'));
    return this;
  }
  patch('server.listen', Server.prototype, () => pretendToListen);
}

/** Ignores `detached: true`. A detached child would leave the process group that the CLI kills. */
export function keepChildrenInProcessGroup(): void {
  const original = Reflect.get(ChildProcess.prototype, 'spawn') as (options: object) => unknown;
  function spawnAttached(this: ChildProcess, options: object): unknown {
    return original.call(this, { ...options, detached: false });
  }
  patch('childProcess.spawn', ChildProcess.prototype, () => spawnAttached);
}
