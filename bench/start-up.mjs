import { alternate, report, startServer } from './measure.mjs';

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
  const { nest, mapped } = await alternate({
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
  const kinds = ['nest', 'again', 'mapped', 'plain'];
  const samples = await alternate(
    Object.fromEntries(
      kinds.map((kind) => [kind, costsOf(adapter, kind.replace('again', 'nest'))]),
    ),
  );
  const line = (title, kind, key, target) =>
    report(`  ${adapter}, ${title}`, pick(samples[kind], key), pick(samples.nest, key), {
      target,
      unit: /time/i.test(key) ? 'ms' : 'MB',
    });
  line('plain Nest again (the noise floor): time', 'again', 'time');
  for (const kind of ['mapped', 'plain']) {
    line(`${kind} routes: time`, kind, 'time', '<= 1.3');
    line(`${kind} routes: time after Nest is loaded`, kind, 'appTime');
    line(`${kind} routes: heap`, kind, 'heap', '<= 1.3');
    line(`${kind} routes: heap after Nest is loaded`, kind, 'appHeap');
  }
}

console.log(
  'Our share (the app with the module, less plain Nest) at 10,000 mappings, against 1,000',
);
const sizes = [1_000, 10_000].flatMap((count) =>
  ['nest', 'mapped'].map((kind) => [kind + count, costsOf('express', kind, count)]),
);
const samples = await alternate(Object.fromEntries(sizes));
for (const [key, unit] of [
  ['appTime', 'ms'],
  ['appHeap', 'MB'],
]) {
  const share = (count) =>
    samples[`mapped${count}`].map(
      (sample, round) => sample[key] - samples[`nest${count}`][round][key],
    );
  report(`  express, ${unit === 'ms' ? 'time' : 'heap'}`, share(10_000), share(1_000), {
    target: '<= 15',
    unit,
  });
}
