// Measures response times for long paths that would make a backtracking matcher hang. `OPTIONS`
// raises the adapters' limit on the length of a path parameter, so that these paths are accepted.
import assert from 'node:assert/strict';
import http from 'node:http';
import * as library from 'nestjs-request-mapping';
import { createApp, loadAdapter } from './app.mjs';
import { measureInTurns, median } from './measure.mjs';

const LENGTHS = [1_750, 3_500, 7_000, 14_000];
/** For each pattern: the text to repeat in the path, and the ending that makes the path match. */
const PATTERNS = {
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
  `Milliseconds to respond to a path of ${LENGTHS.join(', ')} characters: the slower of a match and a 404`,
);
for (const name of ['express', 'fastify', 'node']) {
  const routes = Object.keys(PATTERNS).map((pattern) => ({ id: pattern, method: 'GET', pattern }));
  const app = await createApp(
    new (await loadAdapter(name))(OPTIONS[name]),
    'mapped',
    routes,
    library,
  );
  await app.listen(0, '127.0.0.1');
  const { port } = app.getHttpServer().address();
  for (const [pattern, [unit, ending]] of Object.entries(PATTERNS)) {
    const times = [];
    for (const length of LENGTHS) {
      const path = `/${unit.repeat(length / unit.length)}`;
      const samples = await measureInTurns(
        {
          notFound: () => millisecondsFor(port, path, 404),
          match: () => millisecondsFor(port, path + ending, 200),
        },
        41,
      );
      times.push(Math.max(median(samples.notFound), median(samples.match)).toFixed(2).padStart(7));
    }
    console.log(`  ${name.padEnd(9)}${pattern.padEnd(24)}${times.join('')}`);
  }
  agent.destroy();
  await app.close();
}
