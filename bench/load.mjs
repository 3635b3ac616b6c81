// Sends HTTP load to a loopback port. It uses wrk, or autocannon if wrk is not installed.
import assert from 'node:assert/strict';
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import autocannon from 'autocannon';

const CONNECTIONS = 32;

export const LOAD_TOOL = spawnSync('wrk', ['--version']).error ? 'autocannon' : 'wrk';

const scriptFolder = mkdtempSync(join(tmpdir(), 'bench-'));
process.on('exit', () => rmSync(scriptFolder, { recursive: true }));

/**
 * Returns a function `(port, seconds)` that requests `paths` in turn, and resolves to the number of
 * responses.
 */
export function createLoad(paths, headers) {
  return (LOAD_TOOL === 'wrk' ? withWrk : withAutocannon)(paths, headers);
}

function withAutocannon(paths, headers) {
  return async (port, seconds) => {
    const result = await autocannon({
      url: `http://127.0.0.1:${port}`,
      requests: paths.map((path) => ({ path, headers })),
      connections: CONNECTIONS,
      duration: seconds,
    });
    assert.equal(result.non2xx + result.errors, 0);
    return result.requests.total;
  };
}

function withWrk(paths, headers) {
  const script = join(mkdtempSync(join(scriptFolder, 'load-')), 'cycle.lua');
  writeFileSync(
    script,
    `local paths = {${paths.map((path) => JSON.stringify(path)).join()}}
    local requests, at = {}, 0
    function init() for i, path in ipairs(paths) do requests[i] = wrk.format("GET", path) end end
    function request() at = at % #paths + 1; return requests[at] end`,
  );
  const headerFlags = Object.entries(headers).flatMap(([name, value]) => [
    '-H',
    `${name}: ${value}`,
  ]);
  const flags = ['-t1', '--timeout', '10s', `-c${CONNECTIONS}`, ...headerFlags, '-s', script];
  return async (port, seconds) => {
    const url = `http://127.0.0.1:${port}`;
    const { stdout } = await promisify(execFile)('wrk', [...flags, `-d${seconds}`, url]);
    assert.doesNotMatch(stdout, /Non-2xx|Socket errors/);
    return Number(/(\d+) requests in/.exec(stdout)[1]);
  };
}
