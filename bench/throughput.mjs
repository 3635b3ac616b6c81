// Requests for each second of server CPU, against plain Nest. The two servers share one core and are
// loaded at the same time, so whatever slows the machine slows both.
import assert from 'node:assert/strict';
import { LOAD_TOOL, loadOn } from './load.mjs';
import { pin, report, ROUNDS, startServer } from './measure.mjs';
import { gets, hasOneAnswer, headersFor, routesOf } from './routes.mjs';

const WARM_UP_SECONDS = 9;
const LOAD_SECONDS = 6;
const SERVER_CORE = 0;
const LOAD_CORE = 1;

/** `kind` and `against` are kinds of app in app.mjs. */
const CASES = {
  floor: { adapter: 'fastify', kind: 'nest', title: 'plain Nest again (the noise floor)' },
  express: { adapter: 'express', kind: 'mapped', target: '>= 1.6' },
  'express-120': {
    adapter: 'express',
    kind: 'mapped',
    count: 120,
    title: '120 mapped routes',
    target: '>= 1',
  },
  'express-20': {
    adapter: 'express',
    kind: 'mapped',
    count: 20,
    title: '20 mapped routes',
    target: '>= 0.95',
  },
  fastify: { adapter: 'fastify', kind: 'mapped', target: '>= 0.93' },
  node: { adapter: 'node', kind: 'mapped', target: '>= 0.93' },
  produces: {
    adapter: 'fastify',
    kind: 'negotiated',
    title: 'three produces handlers a path',
    target: '>= 0.88',
  },
  versions: {
    adapter: 'fastify',
    kind: 'versioned',
    against: 'nest-versioned',
    title: "two versions, against Nest's own",
    target: '>= 0.93',
  },
};
/** Run only when `CASES` names them, to keep the default run short. */
const MORE_CASES = {
  'express-plain': { adapter: 'express', kind: 'plain', target: '>= 1.6' },
  'fastify-plain': { adapter: 'fastify', kind: 'plain', target: '>= 0.93' },
  'node-plain': { adapter: 'node', kind: 'plain', target: '>= 0.93' },
  'produces-alike': {
    adapter: 'fastify',
    kind: 'negotiated',
    against: 'nest-headers',
    title: 'produces, against Nest with the same headers',
  },
  'fastify-120': { adapter: 'fastify', kind: 'mapped', count: 120, title: '120 mapped routes' },
  'version-headers': {
    adapter: 'fastify',
    kind: 'version-headers',
    against: 'versioned',
    title: 'responseHeader and report, against neither',
  },
  deprecation: {
    adapter: 'fastify',
    kind: 'deprecated',
    against: 'versioned',
    title: 'those and a deprecation, against none',
  },
};

async function checkAnswers(port, routes, headers) {
  for (const { url, id } of routes.filter(hasOneAnswer)) {
    const response = await fetch(`http://127.0.0.1:${port}${url}`, { headers });
    assert.equal(await response.text(), id, url);
  }
}

async function compare({ adapter, kind, against = 'nest', count, title, target }) {
  const routes = gets(routesOf(count));
  const headers = headersFor(kind);
  const load = loadOn(
    routes.map(({ url }) => url),
    headers,
  );
  const rateOf = async (server) => {
    const before = await server.cpuSeconds();
    const requests = await load(server.port, LOAD_SECONDS);
    return requests / ((await server.cpuSeconds()) - before);
  };
  const rounds = [];
  // Two processes of one program can differ by several per cent for life, so each round has new ones.
  while (rounds.length < ROUNDS) {
    const servers = await Promise.all([kind, against].map((it) => startServer(adapter, it, count)));
    try {
      await Promise.all(servers.map(({ port }) => checkAnswers(port, routes, headers)));
      for (const { pid } of servers) pin(pid, SERVER_CORE);
      await Promise.all(servers.map(({ port }) => load(port, WARM_UP_SECONDS)));
      rounds.push(await Promise.all(servers.map(rateOf)));
    } finally {
      await Promise.all(servers.map(({ stop }) => stop()));
    }
  }
  const [ours, theirs] = [0, 1].map((side) => rounds.map((round) => round[side]));
  report(`  ${adapter}, ${title ?? `${kind} routes`}`, ours, theirs, { target, unit: 'req/s' });
}

const known = { ...CASES, ...MORE_CASES };
const chosen = process.env.CASES?.split(',') ?? Object.keys(CASES);
for (const name of chosen)
  assert(
    name in known,
    `There is no case "${name}". Choose from ${Object.keys(known).join(', ')}.`,
  );

console.log(`Requests a second of server CPU against plain Nest, under load from ${LOAD_TOOL}`);
// The load inherits this process's core.
if (!pin(process.pid, LOAD_CORE))
  console.log('Nothing is pinned, which takes taskset and two cores. Expect more noise.');
for (const name of chosen) await compare(known[name]);
