// Paths that make a backtracking matcher hang, over HTTP, with the adapters' own limit lifted.
import assert from 'node:assert/strict';
import http from 'node:http';
import * as library from 'nestjs-request-mapping';
import { createApp, loadAdapter } from './app.mjs';
import { alternate, median } from './measure.mjs';

const LENGTHS = [1_750, 3_500, 7_000, 14_000];
const ATTACKS = {
  '/{a}-{b}-{c}-{d}.x': ['-', '.x'],
  '/*a*a*a*a*b': ['a', 'b'],
  '/**/a/**/a/**/a/**/b': ['a/', 'b'],
};
const OPTIONS = {
  fastify: { routerOptions: { maxParamLength: 20_000 } },
  node: { maxParamLength: 20_000 },
};
const agent = new http.Agent({ keepAlive: true });

async function millisecondsFor(port, path, status) {
  const started = performance.now();
  const response = await new Promise((resolve) =>
    http.get({ host: '127.0.0.1', port, path, agent }, resolve),
  );
  await response.toArray();
  assert.equal(response.statusCode, status);
  return performance.now() - started;
}

console.log(
  `Milliseconds to answer a path of ${LENGTHS.join(', ')} characters: the slower of a hit and a miss`,
);
for (const name of ['express', 'fastify', 'node']) {
  const routes = Object.keys(ATTACKS).map((pattern) => ({ id: pattern, method: 'GET', pattern }));
  const app = await createApp(
    new (await loadAdapter(name))(OPTIONS[name]),
    'mapped',
    routes,
    library,
  );
  await app.listen(0, '127.0.0.1');
  const { port } = app.getHttpServer().address();
  for (const [pattern, [unit, ending]] of Object.entries(ATTACKS)) {
    const times = [];
    for (const length of LENGTHS) {
      const path = `/${unit.repeat(length / unit.length)}`;
      const samples = await alternate(
        {
          miss: () => millisecondsFor(port, path, 404),
          hit: () => millisecondsFor(port, path + ending, 200),
        },
        41,
      );
      times.push(Math.max(median(samples.miss), median(samples.hit)).toFixed(2).padStart(7));
    }
    console.log(`  ${name.padEnd(9)}${pattern.padEnd(24)}${times.join('')}`);
  }
  agent.destroy();
  await app.close();
}
