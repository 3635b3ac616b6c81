// Helpers that all benchmarks use to take samples, print results and start servers.
import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';

export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/**
 * Runs each function once per round, and returns the samples by name. Every second round runs in
 * reverse order, so that the order favours no function.
 */
export async function measureInTurns(measurements, rounds = ROUNDS) {
  const names = Object.keys(measurements);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) {
      samples[name].push(await measurements[name]());
    }
  }
  return samples;
}

/**
 * Prints the median of `measured / baseline` over the rounds, with the 10th and 90th percentiles.
 * `target` is a limit for the median, such as `>= 0.9`.
 */
export function report(title, measured, baseline, { target, unit } = {}) {
  const ratios = measured.map((value, round) => value / baseline[round]).sort((a, b) => a - b);
  const percentile = (share) => ratios[Math.round((ratios.length - 1) * share)].toFixed(2);
  const ratio = median(ratios);
  const [operator, limit] = target?.split(' ') ?? [];
  const isMet = operator === '>=' ? ratio >= Number(limit) : ratio <= Number(limit);
  const amounts = [measured, baseline]
    .map((values) => Number(median(values).toPrecision(3)))
    .join(' / ');
  const verdict = target ? `${target}: ${isMet ? 'met' : 'MISSED'}` : '';
  console.log(
    `${title.padEnd(58)}${percentile(0.5)}x (${percentile(0.1)}-${percentile(0.9)})  ${`${amounts} ${unit}`.padEnd(26)}${verdict}`,
  );
}

/**
 * Starts server.mjs in a child process. The result includes its port, start-up time and heap size.
 */
export async function startServer(adapter, kind, count = '') {
  const child = fork(new URL('server.mjs', import.meta.url), [adapter, kind, count], {
    execArgv: ['--expose-gc'],
  });
  const exited = once(child, 'exit');
  const failed = exited.then(() =>
    Promise.reject(new Error(`The ${kind} app on ${adapter} did not start. See its output above.`)),
  );
  const [costs] = await Promise.race([once(child, 'message'), failed]);
  return {
    ...costs,
    pid: child.pid,
    cpuSeconds: async () => (child.send('cpu'), (await once(child, 'message'))[0]),
    stop: () => (child.kill(), exited),
  };
}

/**
 * Pins every thread of a process to one CPU core. Returns false if `taskset` fails or is missing.
 */
export function pinToCore(pid, core) {
  return spawnSync('taskset', ['-a', '-c', '-p', String(core), String(pid)]).status === 0;
}
