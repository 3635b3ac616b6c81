// Compares two servers that stream rows as JSON, NDJSON and CSV: one uses the module, and the other
// uses a hand-written pipeline. Throughput is measured with a client that reads at full speed. The
// memory of the server with the module is measured with a slow client.
import { fork } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { measureInTurns, report } from './measure.mjs';

const ROWS = Number(process.env.ROWS ?? 1_000_000);
const TYPES = { json: 'application/json', ndjson: 'application/x-ndjson', csv: 'text/csv' };
const MEGABYTE = 1024 * 1024;
/**
 * After each BYTES_PER_PAUSE, the slow client pauses for PAUSE_MS and samples the server's memory.
 */
const BYTES_PER_PAUSE = 2 * MEGABYTE;
const PAUSE_MS = 100;

async function startServer(adapter, kind) {
  const script = new URL('streams-server.mjs', import.meta.url);
  const child = fork(script, [adapter, kind], { execArgv: ['--expose-gc'] });
  const exited = once(child, 'exit');
  const failed = exited.then(() =>
    Promise.reject(new Error(`The ${kind} app on ${adapter} exited early. See its output above.`)),
  );
  const nextMessage = async () => (await Promise.race([once(child, 'message'), failed]))[0];
  return {
    port: await nextMessage(),
    megabytes: async () => (child.send('memory'), (await nextMessage()) / MEGABYTE),
    stop: () => (child.kill(), exited),
  };
}

async function request({ port }, format, count) {
  const options = { host: '127.0.0.1', port, path: `/${format}?count=${count}`, agent: false };
  const sent = http.get({ ...options, headers: { accept: TYPES[format] } });
  const [response] = await once(sent, 'response');
  if (response.statusCode !== 200)
    throw new Error(`GET ${options.path} returned ${response.statusCode} instead of 200.`);
  return response;
}

async function hashOfBody(server, format, count) {
  const hash = createHash('sha256');
  for await (const chunk of await request(server, format, count)) hash.update(chunk);
  return hash.digest('hex');
}

async function thousandRowsPerSecond(server, format) {
  const started = performance.now();
  await once((await request(server, format, ROWS)).resume(), 'end');
  return ROWS / (performance.now() - started);
}

async function peakMegabytes(server, format, count) {
  let peak = 0;
  let sincePause = Infinity;
  for await (const chunk of await request(server, format, count)) {
    sincePause += chunk.length;
    if (sincePause < BYTES_PER_PAUSE) continue;
    sincePause = 0;
    await delay(PAUSE_MS);
    peak = Math.max(peak, await server.megabytes());
  }
  return peak;
}

async function compare(adapter, format, mapped, handWritten) {
  // Check that both servers send the same body. The check also warms them up.
  const tenth = Math.ceil(ROWS / 10);
  if (
    (await hashOfBody(mapped, format, tenth)) !== (await hashOfBody(handWritten, format, tenth))
  ) {
    throw new Error(
      `On ${adapter}, the mapped and hand-written apps send different ${format} bodies.`,
    );
  }
  const speeds = await measureInTurns({
    mapped: () => thousandRowsPerSecond(mapped, format),
    handWritten: () => thousandRowsPerSecond(handWritten, format),
  });
  report(
    `  ${adapter}, ${format}: against a hand-written pipeline`,
    speeds.mapped,
    speeds.handWritten,
    {
      target: '>= 0.9',
      unit: 'k rows/s',
    },
  );
  const memoryForTenth = await peakMegabytes(mapped, format, tenth);
  const memoryForAll = await peakMegabytes(mapped, format, ROWS);
  report(
    `  ${adapter}, ${format}: memory, against a tenth of the rows`,
    [memoryForAll],
    [memoryForTenth],
    {
      target: '<= 1.1',
      unit: 'MB',
    },
  );
}

console.log(`Streaming ${ROWS.toLocaleString('en')} rows`);
for (const adapter of process.env.ADAPTERS?.split(',') ?? ['express', 'fastify', 'node']) {
  const mapped = await startServer(adapter, 'mapped');
  const handWritten = await startServer(adapter, 'hand-written');
  for (const format of Object.keys(TYPES)) await compare(adapter, format, mapped, handWritten);
  await Promise.all([mapped.stop(), handWritten.stop()]);
}
