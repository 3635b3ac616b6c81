// Runs the named benchmarks, or all, each in a process of its own.
import { spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';

const ALL = ['throughput', 'lookups', 'start-up', 'long-paths', 'streams'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : ALL;

console.log(`Node ${process.version} on ${cpus().length} x ${cpus()[0].model}`);
console.log('Each line: the median ratio (10th to 90th percentile), then the two medians.\n');
for (const name of chosen) {
  if (!ALL.includes(name))
    throw new Error(`There is no benchmark "${name}". Choose from ${ALL.join(', ')}.`);
  const script = fileURLToPath(new URL(`${name}.mjs`, import.meta.url));
  const { status } = spawnSync(process.execPath, ['--expose-gc', script], { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
  console.log();
}
