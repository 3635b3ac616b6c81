// Load on one loopback port, from wrk, or from autocannon where that is not installed.
import assert from 'node:assert/strict';
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import autocannon from 'autocannon';
import { CHROME_ACCEPT } from './routes.mjs';

const CONNECTIONS = 32;

export const LOAD_TOOL = spawnSync('wrk', ['--version']).error ? 'autocannon' : 'wrk';

/** Returns `(port, seconds)`, which cycles through `paths` and gives the requests a second. */
export function loadOn(paths) {
  return LOAD_TOOL === 'wrk' ? withWrk(paths) : withAutocannon(paths);
}

function withAutocannon(paths) {
  return async (port, seconds) => {
    const result = await autocannon({
      url: `http://127.0.0.1:${port}`,
      requests: paths.map((path) => ({ path, headers: { accept: CHROME_ACCEPT } })),
      connections: CONNECTIONS,
      duration: seconds,
    });
    assert.equal(result.non2xx + result.errors, 0);
    return result.requests.total / result.duration;
  };
}

function withWrk(paths) {
  const folder = mkdtempSync(join(tmpdir(), 'bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const script = join(folder, 'cycle.lua');
  writeFileSync(
    script,
    `local paths = {${paths.map((path) => JSON.stringify(path)).join()}}
    local requests, at = {}, 0
    function init() for i, path in ipairs(paths) do requests[i] = wrk.format("GET", path) end end
    function request() at = at % #paths + 1; return requests[at] end`,
  );
  const flags = ['-t1', `-c${CONNECTIONS}`, '-H', `Accept: ${CHROME_ACCEPT}`, '-s', script];
  return async (port, seconds) => {
    // wrk takes whole seconds only, but reports as usual when it is interrupted.
    const limit = `-d${Math.ceil(seconds) + 1}`;
    const running = promisify(execFile)('wrk', [...flags, limit, `http://127.0.0.1:${port}`]);
    const timer = setTimeout(() => running.child.kill('SIGINT'), seconds * 1000);
    const { stdout } = await running.finally(() => clearTimeout(timer));
    assert.doesNotMatch(stdout, /Non-2xx|Socket errors/);
    return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
  };
}
