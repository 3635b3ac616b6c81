import assert from 'node:assert/strict';
import { LOAD_TOOL, loadOn } from './load.mjs';
import { alternate, report, startServer } from './measure.mjs';
import { CHROME_ACCEPT, gets, hasOneAnswer, routesOf } from './routes.mjs';

/** A multiple of the number of contestants, so that each is started first equally often. */
const ROUNDS = Number(process.env.ROUNDS ?? 12);
/** The machine's speed drifts within seconds, so contestants take many short turns. */
const TURN_SECONDS = 0.25;
const TURNS = 20;
const WARM_UP_SECONDS = 4;
const SMALL_APP = 20;

async function checkAnswers(port, routes) {
  for (const { url, id } of routes.filter(hasOneAnswer)) {
    const response = await fetch(`http://127.0.0.1:${port}${url}`, {
      headers: { accept: CHROME_ACCEPT },
    });
    assert.equal(await response.text(), id, url);
  }
}

/** @param lines The title and the target of each kind of app. */
async function compare(adapter, lines, count) {
  const routes = gets(routesOf(count));
  const load = loadOn(routes.map(({ url }) => url));
  const kinds = ['nest', ...Object.keys(lines)];
  const sample = async (round) => {
    const first = round % kinds.length;
    const contestants = {};
    const servers = [];
    try {
      for (const kind of [...kinds.slice(first), ...kinds.slice(0, first)]) {
        const server = await startServer(adapter, kind.replace('again', 'nest'), count);
        servers.push(server);
        await checkAnswers(server.port, routes);
        await load(server.port, WARM_UP_SECONDS);
        contestants[kind] = () => load(server.port, TURN_SECONDS);
      }
      return await alternate(contestants, TURNS);
    } finally {
      await Promise.all(servers.map(({ stop }) => stop()));
    }
  };
  // Two processes of one program can differ by several per cent for life, so each round has new ones.
  const rounds = [];
  while (rounds.length < ROUNDS) rounds.push(await sample(rounds.length));
  const turnsOf = (kind) => rounds.flatMap((round) => round[kind]);
  for (const [kind, [title, target]] of Object.entries(lines))
    report(`  ${adapter}, ${title}`, turnsOf(kind), turnsOf('nest'), { target, unit: 'req/s' });
}

console.log(`Requests a second against plain Nest, under load from ${LOAD_TOOL}`);
for (const adapter of process.env.ADAPTERS?.split(',') ?? ['express', 'fastify', 'node']) {
  const target = adapter === 'express' ? '>= 1.4' : '>= 0.95';
  await compare(adapter, {
    again: ['plain Nest again (the noise floor)'],
    mapped: ['mapped routes', target],
    plain: ['plain routes', target],
    ...(adapter === 'fastify' && {
      negotiated: ['three produces handlers a path', '>= 0.92'],
      unchosen: ['its handlers and headers without the module'],
    }),
  });
  if (adapter === 'express')
    await compare(adapter, { mapped: [`an app of ${SMALL_APP} mapped routes`] }, SMALL_APP);
}
