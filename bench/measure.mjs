import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';

export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Measures each contestant once a round, in an order that turns, and returns their samples. */
export async function alternate(contestants, rounds = ROUNDS) {
  const names = Object.keys(contestants);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) {
      samples[name].push(await contestants[name]());
    }
  }
  return samples;
}

/** Prints the median of the ratios within each round, and their 10th and 90th percentiles. */
export function report(title, ours, theirs, { target, unit } = {}) {
  const ratios = ours.map((value, round) => value / theirs[round]).sort((a, b) => a - b);
  const at = (share) => ratios[Math.round((ratios.length - 1) * share)].toFixed(2);
  const ratio = median(ratios);
  const [bound, limit] = target?.split(' ') ?? [];
  const isMet = bound === '>=' ? ratio >= Number(limit) : ratio <= Number(limit);
  const amounts = [ours, theirs].map((values) => Number(median(values).toPrecision(3))).join(' / ');
  const verdict = target ? `${target}: ${isMet ? 'met' : 'MISSED'}` : '';
  console.log(
    `${title.padEnd(58)}${at(0.5)}x (${at(0.1)}-${at(0.9)})  ${`${amounts} ${unit}`.padEnd(26)}${verdict}`,
  );
}

export async function startServer(adapter, kind, count = '') {
  const child = fork(new URL('server.mjs', import.meta.url), [adapter, kind, count], {
    execArgv: ['--expose-gc'],
  });
  const exited = once(child, 'exit');
  const failed = exited.then(() =>
    Promise.reject(new Error(`The ${kind} app on ${adapter} did not start.`)),
  );
  const [costs] = await Promise.race([once(child, 'message'), failed]);
  return {
    ...costs,
    pid: child.pid,
    cpuSeconds: async () => (child.send('cpu'), (await once(child, 'message'))[0]),
    stop: () => (child.kill(), exited),
  };
}

/** Keeps every thread of a process on one core. Returns whether that could be done. */
export function pin(pid, core) {
  return spawnSync('taskset', ['-a', '-c', '-p', String(core), String(pid)]).status === 0;
}
