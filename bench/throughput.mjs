// Measures requests per second of server CPU time, on one server with the module and one without.
// The two servers share one core and get their load at the same time, so noise on the machine
// affects both equally.
import assert from 'node:assert/strict';
import { LOAD_TOOL, createLoad } from './load.mjs';
import { pinToCore, report, ROUNDS, startServer } from './measure.mjs';
import { onlyGetRoutes, isUnambiguous, headersFor, routesOf } from './routes.mjs';

const WARM_UP_SECONDS = 9;
const LOAD_SECONDS = 6;
const SERVER_CORE = 0;
const LOAD_CORE = 1;

/**
 * The default cases. `kind` is the app to measure and `against` is the baseline (see `createApp` in
 * app.mjs).
 */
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
/**
 * These cases run only if the environment variable CASES names them, to keep the default run short.
 */
const MORE_CASES = {
  'express-standard': { adapter: 'express', kind: 'standard', target: '>= 1.6' },
  'fastify-standard': { adapter: 'fastify', kind: 'standard', target: '>= 0.93' },
  'node-standard': { adapter: 'node', kind: 'standard', target: '>= 0.93' },
  'produces-same-headers': {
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
    title: 'version headers and a deprecation, against none',
  },
};

async function checkResponses(port, routes, headers) {
  for (const { url, id } of routes.filter(isUnambiguous)) {
    const response = await fetch(`http://127.0.0.1:${port}${url}`, { headers });
    assert.equal(await response.text(), id, url);
  }
}

async function compare({ adapter, kind, against = 'nest', count, title, target }) {
  const routes = onlyGetRoutes(routesOf(count));
  const headers = headersFor(kind);
  const load = createLoad(
    routes.map(({ url }) => url),
    headers,
  );
  const rateOf = async (server) => {
    const before = await server.cpuSeconds();
    const requests = await load(server.port, LOAD_SECONDS);
    return requests / ((await server.cpuSeconds()) - before);
  };
  const rounds = [];
  // Start new servers for each round, because two processes of the same program can differ in speed
  // by several per cent for as long as they run.
  while (rounds.length < ROUNDS) {
    const servers = await Promise.all(
      [kind, against].map((appKind) => startServer(adapter, appKind, count)),
    );
    try {
      await Promise.all(servers.map(({ port }) => checkResponses(port, routes, headers)));
      for (const { pid } of servers) pinToCore(pid, SERVER_CORE);
      await Promise.all(servers.map(({ port }) => load(port, WARM_UP_SECONDS)));
      rounds.push(await Promise.all(servers.map(rateOf)));
    } finally {
      await Promise.all(servers.map(({ stop }) => stop()));
    }
  }
  const [measured, baseline] = [0, 1].map((side) => rounds.map((round) => round[side]));
  report(`  ${adapter}, ${title ?? `${kind} routes`}`, measured, baseline, {
    target,
    unit: 'req/s',
  });
}

const ALL_CASES = { ...CASES, ...MORE_CASES };
const chosen = process.env.CASES?.split(',') ?? Object.keys(CASES);
for (const name of chosen)
  assert(
    name in ALL_CASES,
    `There is no case "${name}". Choose from ${Object.keys(ALL_CASES).join(', ')}.`,
  );

console.log(`Requests a second of server CPU against plain Nest, under load from ${LOAD_TOOL}`);
// Pin this process, so that the load generator, which it starts, runs on the same core.
if (!pinToCore(process.pid, LOAD_CORE))
  console.log(
    'The processes are not pinned to cores, which needs taskset and two cores. Expect more noise.',
  );
for (const name of chosen) await compare(ALL_CASES[name]);
