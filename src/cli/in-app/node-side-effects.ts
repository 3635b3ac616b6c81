import { ChildProcess } from 'node:child_process';
import { type AddressInfo, isIP, type ListenOptions, Server } from 'node:net';
import { patch } from '../../nest/apply-patch.js';

/** The start of the range from which systems choose a port for `listen(0)`. */
const FIRST_DYNAMIC_PORT = 49152;

/**
 * Keeps every server from opening a port. The server still behaves as if it listened, because an
 * app may wait for a metrics server, or find a free port with `listen(0)`, `address()` and
 * `close()`.
 */
export function preventListening(): void {
  let nextFreePort = FIRST_DYNAMIC_PORT;
  function pretendToListen(this: Server, ...args: unknown[]): Server {
    const address = addressFor(args, () => nextFreePort++);
    const close = (callback?: () => void): Server => {
      for (const name of Object.keys(overrides)) Reflect.deleteProperty(this, name);
      return emitSoon(this, 'close', callback);
    };
    const overrides = { listening: true, address: () => address, close };
    Object.defineProperties(this, Object.getOwnPropertyDescriptors(overrides));
    return emitSoon(this, 'listening', args.at(-1));
  }
  patch('server.listen', Server.prototype, () => pretendToListen);
}

function emitSoon(server: Server, event: string, callback: unknown): Server {
  if (typeof callback === 'function') server.once(event, callback as () => void);
  process.nextTick(() => server.emit(event));
  return server;
}

/**
 * What `server.address()` returns after `listen(port, host)`, `listen(path)` or `listen(options)`.
 */
function addressFor([first, second]: unknown[], findFreePort: () => number): AddressInfo | string {
  const isPath = typeof first === 'string' && Number.isNaN(Number(first));
  if (isPath) return first;
  const options = first && typeof first === 'object' ? first : { port: first, host: second };
  const { port, host, path } = options as ListenOptions;
  if (path && port === undefined) return path;
  const address = typeof host !== 'string' ? '::' : isIP(host) ? host : '127.0.0.1';
  return { address, family: `IPv${isIP(address)}`, port: Number(port) || findFreePort() };
}

/** Ignores `detached: true`. A detached child would leave the process group that the CLI kills. */
export function keepChildrenInProcessGroup(): void {
  const original = Reflect.get(ChildProcess.prototype, 'spawn') as (options: object) => unknown;
  function spawnAttached(this: ChildProcess, options: object): unknown {
    return original.call(this, { ...options, detached: false });
  }
  patch('childProcess.spawn', ChildProcess.prototype, () => spawnAttached);
}
