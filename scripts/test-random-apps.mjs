// Checks many random apps against the built package. See test/random-apps/README.md.
import { fork } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const OUTPUT = new URL('../temp/random-apps/', import.meta.url);
const CHECKER = new URL('random-apps/check-app.js', OUTPUT);
/**
 * A worker is replaced after this many apps, because Nest keeps some memory for every app that a
 * process has created.
 */
const APPS_PER_WORKER = 2000;
/** Enlarges V8's young generation. Each app is short-lived, so garbage collection gets cheaper. */
const V8_FLAGS = ['--min-semi-space-size=64', '--max-semi-space-size=64'];

const { values: flags } = parseArgs({
  options: {
    apps: { type: 'string', default: '500' },
    seed: { type: 'string', default: String(randomInt(1e12)) },
    processes: { type: 'string', default: '1' },
    examples: { type: 'string', default: '3' },
    replay: { type: 'string' },
    worker: { type: 'boolean' },
  },
});

function wholeNumber(flag, minimum) {
  const value = Number(flags[flag]);
  if (Number.isSafeInteger(value) && value >= minimum) return value;
  console.error(`--${flag} must be a whole number of ${minimum} or more, not "${flags[flag]}".`);
  return process.exit(2);
}

/**
 * Compiles the tests to JavaScript. The output is inside the checkout, so that its imports of
 * `nestjs-request-mapping` resolve to `dist`.
 */
async function transpileTests() {
  const { default: ts } = await import('typescript');
  const compilerOptions = { target: 'es2023', module: 'esnext', experimentalDecorators: true };
  for (const folder of ['random-apps', 'support']) {
    const files = readdirSync(join('test', folder), { recursive: true });
    for (const file of files.filter((name) => name.endsWith('.ts'))) {
      const source = readFileSync(join('test', folder, file), 'utf8');
      const target = join(fileURLToPath(OUTPUT), folder, file.replace(/ts$/, 'js'));
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, ts.transpileModule(source, { compilerOptions }).outputText);
    }
  }
}

/** Sends one outcome for each app, so that the parent knows the seed if this process crashes. */
async function runAsWorker(firstSeed, apps) {
  const { checkApp } = await import(CHECKER);
  for (let seed = firstSeed; seed < firstSeed + apps; seed++) {
    const outcome = await checkApp(seed);
    await new Promise((resolve) => process.send(outcome, resolve));
  }
  process.exit(0);
}

async function runWorkers(firstSeed, apps, processes) {
  const size = Math.min(APPS_PER_WORKER, Math.ceil(apps / processes));
  const outcomes = [];
  let next = firstSeed;
  const runBatches = async () => {
    while (next < firstSeed + apps) {
      const [start, end] = [next, (next = Math.min(next + size, firstSeed + apps))];
      await runBatch(start, end, outcomes);
      console.error(`${outcomes.length} of ${apps} apps checked`);
    }
  };
  await Promise.all(Array.from({ length: processes }, runBatches));
  return outcomes;
}

/**
 * Checks the seeds from `start` to before `end` in a worker. After a crash, a new worker continues
 * with the next seed.
 */
async function runBatch(start, end, outcomes) {
  let seed = start;
  const args = ['--worker', `--seed=${start}`, `--apps=${end - start}`];
  const worker = fork(fileURLToPath(import.meta.url), args, { execArgv: V8_FLAGS });
  worker.on('message', (outcome) => {
    outcomes.push(outcome);
    seed++;
  });
  await once(worker, 'close');
  if (seed === end) return;
  const crash = { seed, adapter: 'any adapter', kind: 'crash', description: 'The process ended.' };
  outcomes.push({ findings: [crash], counts: {} });
  if (seed + 1 < end) await runBatch(seed + 1, end, outcomes);
}

function printCounts(outcomes) {
  const totals = {};
  for (const [name, count] of outcomes.flatMap(({ counts }) => Object.entries(counts)))
    totals[name] = (totals[name] ?? 0) + count;
  console.log('\nCounted:');
  for (const name of Object.keys(totals).sort())
    console.log(`${String(totals[name]).padStart(10)}  ${name}`);
}

function printFindings(outcomes, firstSeed, examples) {
  const findings = outcomes.flatMap((each) => each.findings).sort((a, b) => a.seed - b.seed);
  for (const kind of new Set(findings.map((each) => each.kind))) {
    const ofKind = findings.filter((each) => each.kind === kind);
    const apps = new Set(ofKind.map(({ seed }) => seed)).size;
    console.log(
      `\n${kind}: in ${apps} of the apps, first in app ${ofKind[0].seed - firstSeed + 1}`,
    );
    for (const { seed, adapter, description } of ofKind.slice(0, examples))
      console.log(`  --replay ${seed} (${adapter}): ${description.replaceAll('\n', '\n      ')}`);
  }
  if (findings.length === 0) console.log('\nNothing was found.');
  else process.exitCode = 1;
}

if (flags.worker) {
  await runAsWorker(wholeNumber('seed', 0), wholeNumber('apps', 1));
} else if (flags.replay === undefined) {
  const [seed, apps] = [wholeNumber('seed', 0), wholeNumber('apps', 1)];
  const [processes, examples] = [wholeNumber('processes', 1), wholeNumber('examples', 0)];
  console.log(`Checking --apps ${apps} --seed ${seed}`);
  await transpileTests();
  const outcomes = await runWorkers(seed, apps, processes);
  printCounts(outcomes);
  printFindings(outcomes, seed, examples);
} else {
  const seed = wholeNumber('replay', 0);
  await transpileTests();
  const { checkApp } = await import(CHECKER);
  const { describeApp } = await import(new URL('describe-app.js', CHECKER));
  console.log(describeApp(seed));
  printFindings([await checkApp(seed)], seed, Infinity);
}
