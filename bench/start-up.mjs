// Measures start-up time and heap size, with and without the module.
import { measureInTurns, report, startServer } from './measure.mjs';

const MEGABYTE = 1024 * 1024;

const costsOf = (adapter, kind, count) => async () => {
  const server = await startServer(adapter, kind, count);
  await server.stop();
  return { ...server, heap: server.heap / MEGABYTE, appHeap: server.appHeap / MEGABYTE };
};
const pick = (samples, key) => samples.map((sample) => sample[key]);

const ADAPTERS = process.env.ADAPTERS?.split(',') ?? ['express', 'fastify', 'node'];

console.log('Start-up with 120 routes, against plain Nest');
for (const adapter of ADAPTERS) {
  const { nest, mapped } = await measureInTurns({
    nest: costsOf(adapter, 'nest', 120),
    mapped: costsOf(adapter, 'mapped', 120),
  });
  report(`  ${adapter}, mapped routes: time`, pick(mapped, 'time'), pick(nest, 'time'), {
    target: '<= 1.15',
    unit: 'ms',
  });
}

console.log('Start-up and heap with 1,015 routes, against plain Nest');
for (const adapter of ADAPTERS) {
  const kinds = ['nest', 'again', 'mapped', 'standard'];
  const samples = await measureInTurns(
    Object.fromEntries(
      kinds.map((kind) => [kind, costsOf(adapter, kind.replace('again', 'nest'))]),
    ),
  );
  const reportLine = (title, kind, key, target) =>
    report(`  ${adapter}, ${title}`, pick(samples[kind], key), pick(samples.nest, key), {
      target,
      unit: /time/i.test(key) ? 'ms' : 'MB',
    });
  reportLine('plain Nest again (the noise floor): time', 'again', 'time');
  for (const kind of ['mapped', 'standard']) {
    reportLine(`${kind} routes: time`, kind, 'time', '<= 1.3');
    reportLine(`${kind} routes: time after Nest is loaded`, kind, 'appTime');
    reportLine(`${kind} routes: heap`, kind, 'heap', '<= 1.3');
    reportLine(`${kind} routes: heap after Nest is loaded`, kind, 'appHeap');
  }
}

console.log(
  'The cost of the module (the app with it, minus plain Nest) at 10,000 mappings, against 1,000',
);
const sizes = [1_000, 10_000].flatMap((count) =>
  ['nest', 'mapped'].map((kind) => [kind + count, costsOf('express', kind, count)]),
);
const samples = await measureInTurns(Object.fromEntries(sizes));
for (const [key, unit] of [
  ['appTime', 'ms'],
  ['appHeap', 'MB'],
]) {
  const moduleCost = (count) =>
    samples[`mapped${count}`].map(
      (sample, round) => sample[key] - samples[`nest${count}`][round][key],
    );
  report(`  express, ${unit === 'ms' ? 'time' : 'heap'}`, moduleCost(10_000), moduleCost(1_000), {
    target: '<= 15',
    unit,
  });
}
