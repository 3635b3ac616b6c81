import assert from 'node:assert/strict';
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import autocannon from 'autocannon';
import { alternate, report, ROUNDS, startServer } from './measure.mjs';
import { CHROME_ACCEPT, gets, hasOneAnswer, routesOf } from './routes.mjs';

/** The machine's speed drifts within seconds, so contestants take many short turns. */
const TURN_SECONDS = 0.25;
const TURNS = 3 * ROUNDS;
const CONNECTIONS = 32;
/** Two processes of one program can differ by several per cent for life, so each is started anew. */
const PROCESSES = 3;
const routes = gets(routesOf());
const hasWrk = !spawnSync('wrk', ['--version']).error;
const folder = mkdtempSync(join(tmpdir(), 'bench-'));
const script = join(folder, 'cycle.lua');
writeFileSync(
  script,
  `local paths = {${routes.map(({ url }) => JSON.stringify(url)).join()}}
  local requests, at = {}, 0
  function init() for i, path in ipairs(paths) do requests[i] = wrk.format("GET", path) end end
  function request() at = at % #paths + 1; return requests[at] end`,
);

async function requestsPerSecond({ port }, seconds = TURN_SECONDS) {
  const url = `http://127.0.0.1:${port}`;
  if (!hasWrk) {
    const requests = routes.map(({ url: path }) => ({ path, headers: { accept: CHROME_ACCEPT } }));
    const result = await autocannon({ url, requests, connections: CONNECTIONS, duration: seconds });
    assert.equal(result.non2xx + result.errors, 0);
    return result.requests.total / result.duration;
  }
  const flags = [
    '-t1',
    `-c${CONNECTIONS}`,
    `-d${Math.ceil(seconds) + 1}`,
    '-H',
    `Accept: ${CHROME_ACCEPT}`,
    '-s',
    script,
  ];
  // wrk takes whole seconds only, but reports as usual when it is interrupted.
  const running = promisify(execFile)('wrk', [...flags, url]);
  const timer = setTimeout(() => running.child.kill('SIGINT'), seconds * 1000);
  const { stdout } = await running.finally(() => clearTimeout(timer));
  assert.doesNotMatch(stdout, /Non-2xx|Socket errors/);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
}

async function checkAnswers({ port }) {
  for (const { url, id } of routes.filter(hasOneAnswer)) {
    const response = await fetch(`http://127.0.0.1:${port}${url}`, {
      headers: { accept: CHROME_ACCEPT },
    });
    assert.equal(await response.text(), id, url);
  }
}

async function sample(adapter, kinds) {
  const contestants = {};
  const servers = [];
  try {
    for (const kind of kinds) {
      const server = await startServer(adapter, kind.replace('again', 'nest'));
      servers.push(server);
      await checkAnswers(server);
      await requestsPerSecond(server, 4);
      contestants[kind] = () => requestsPerSecond(server);
    }
    return await alternate(contestants, TURNS);
  } finally {
    await Promise.all(servers.map(({ stop }) => stop()));
  }
}

console.log(
  `Requests a second against plain Nest, under load from ${hasWrk ? 'wrk' : 'autocannon'}`,
);
for (const adapter of process.env.ADAPTERS?.split(',') ?? ['express', 'fastify', 'node']) {
  const kinds = [
    'nest',
    'again',
    'mapped',
    'plain',
    ...(adapter === 'fastify' ? ['negotiated', 'headers'] : []),
  ];
  const runs = [];
  while (runs.length < PROCESSES) runs.push(await sample(adapter, kinds));
  const line = (title, kind, target) =>
    report(
      `  ${adapter}, ${title}`,
      runs.flatMap((run) => run[kind]),
      runs.flatMap((run) => run.nest),
      { target, unit: 'req/s' },
    );
  const target = adapter === 'express' ? '>= 1.4' : '>= 0.95';
  line('plain Nest again (the noise floor)', 'again');
  line('mapped routes', 'mapped', target);
  line('plain routes', 'plain', target);
  if (adapter !== 'fastify') continue;
  line('three produces handlers a path', 'negotiated', '>= 0.92');
  line('plain Nest sending the same two headers', 'headers');
}
rmSync(folder, { recursive: true });
