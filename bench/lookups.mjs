import assert from 'node:assert/strict';
import fc from 'fast-check';
import FindMyWay from 'find-my-way';
import Negotiator from 'negotiator';
import * as library from 'nestjs-request-mapping';
import { addRoute, createRouter, findRoute } from 'rou3';
import { createApp, loadAdapter } from './app.mjs';
import { alternate, report } from './measure.mjs';
import { CHROME_ACCEPT, gets, hasOneAnswer, routesOf, TYPES } from './routes.mjs';

const ROUNDS = Number(process.env.ROUNDS ?? 21);
const ExpressAdapter = await loadAdapter('express');

async function mappingsOf(kind, routes) {
  const app = await (await createApp(new ExpressAdapter(), kind, routes, library)).init();
  return app.get(library.RequestMappingHandlerMapping);
}

function findMyWayOf(routes) {
  const router = FindMyWay();
  for (const route of routes) router.on(route.method, route.plain, () => undefined, route);
  return router;
}

class Request {
  constructor(method, path, accept) {
    this.method = method;
    this.path = path;
    this.headers = { accept };
  }
  header(name) {
    return this.headers[name];
  }
  param() {}
}

/** A flat string of its own, as Node's parser makes for each request: no hash is remembered in it. */
const fresh = (text) => Buffer.from(text, 'latin1').toString('latin1');

/** Returns a measure of the nanoseconds that `lookUp` takes for each of a new batch of requests. */
function timed(requestAt, lookUp, count = 10_700) {
  const measure = () => {
    const requests = Array.from({ length: count }, (_, at) => requestAt(at));
    // Twice moves the batch to the old generation, so that the timed part does not copy it.
    globalThis.gc({ type: 'minor' });
    globalThis.gc({ type: 'minor' });
    let last;
    const started = process.hrtime.bigint();
    for (const request of requests) last = lookUp(request);
    const elapsed = Number(process.hrtime.bigint() - started);
    assert.ok(last);
    return elapsed / count;
  };
  // The first batch warms the caches that the other contestants have cooled.
  return () => (measure(), measure());
}

const cycling =
  (routes, acceptAt = () => undefined) =>
  (at) =>
    new Request('GET', fresh(routes[at % routes.length].url), acceptAt(at));

const all = routesOf();
const routes = gets(all);
const mapped = await mappingsOf('mapped', all);
const negotiated = await mappingsOf('negotiated', all);
const findMyWay = findMyWayOf(all);
const rou3 = createRouter();
for (const route of all) addRoute(rou3, route.method, route.plain, route);
const ours = (request) => mapped.getHandler(request);
const oursNegotiated = (request) => negotiated.getHandler(request);
const theirsNegotiated = (request) =>
  findMyWay.find(request.method, request.path) && new Negotiator(request).mediaType(TYPES);

for (const { id, url, variables } of routes.filter(hasOneAnswer)) {
  const request = new Request('GET', url, CHROME_ACCEPT);
  for (const match of [ours(request), oursNegotiated(request)])
    assert.deepEqual([match.handler.method, match.variables], [id, variables]);
  assert.equal(findMyWay.find('GET', url).store.id, id);
  assert.equal(findRoute(rou3, 'GET', url).data.id, id);
  assert.deepEqual(
    [theirsNegotiated(request), oursNegotiated(request).mediaType],
    ['text/html', 'text/html'],
  );
}

console.log('The time of one lookup, variables included');
const plain = await alternate(
  {
    ours: timed(cycling(routes), ours),
    again: timed(cycling(routes), ours),
    findMyWay: timed(cycling(routes), ({ method, path }) => findMyWay.find(method, path)),
    rou3: timed(cycling(routes), ({ method, path }) => findRoute(rou3, method, path)),
  },
  ROUNDS,
);
report('  against itself (the noise floor)', plain.again, plain.ours, { unit: 'ns' });
report('  against find-my-way', plain.ours, plain.findMyWay, { target: '<= 1', unit: 'ns' });
report('  against rou3', plain.ours, plain.rou3, { target: '<= 1', unit: 'ns' });

console.log('Negotiated lookups a second, against find-my-way followed by negotiator');
let serial = 0;
const unseen = () => fresh(CHROME_ACCEPT.replace('b3', `b${serial++}`));
for (const [title, acceptAt, target] of [
  ['  a repeated Accept header', () => fresh(CHROME_ACCEPT), '>= 5'],
  ['  a header never seen before', unseen, '>= 1'],
  [
    '  the same, with no entry seen before either',
    () =>
      fresh(
        CHROME_ACCEPT.replaceAll(
          /(?:;q=0\.(\d))?(,|$)/g,
          (_all, tenths = 9, end) => `;q=0.${tenths}${serial++}${end}`,
        ),
      ),
    undefined,
  ],
]) {
  const measure = (lookUp) => timed(cycling(routes, acceptAt), lookUp, 2_140);
  const samples = await alternate(
    { ours: measure(oursNegotiated), theirs: measure(theirsNegotiated) },
    ROUNDS,
  );
  report(title, samples.theirs, samples.ours, { target, unit: 'ns' });
}

console.log('The time among 10,000 mappings, against 1,000');
const sizes = [routesOf(10_000), routesOf(1_000)];
const tables = [await mappingsOf('mapped', sizes[0]), await mappingsOf('mapped', sizes[1])];

async function compareSizes(
  title,
  { method = 'GET', ending = '', status, target = '<= 1.5', arrange = (list) => list },
) {
  const [many, few] = sizes.map((size, index) => {
    const asked = arrange(gets(size));
    for (const { url } of asked)
      assert.equal(tables[index].explain({ method, url: url + ending }).status, status);
    return timed(
      (at) => new Request(method, fresh(asked[at % asked.length].url + ending)),
      (request) => tables[index].getHandler(request) ?? status,
    );
  });
  const samples = await alternate({ many, few }, ROUNDS);
  report(`  ${title}`, samples.many, samples.few, { target, unit: 'ns' });
}

/** The same order in every run, and one that the processor cannot foresee. */
const shuffled = (list) =>
  fc.sample(fc.shuffledSubarray(list, { minLength: list.length }), { seed: 1, numRuns: 1 })[0];
await compareSizes('a lookup, cycling through all GET routes', {});
await compareSizes('a lookup, in shuffled order', { target: null, arrange: shuffled });
await compareSizes('a 404', { ending: '/a/b/c/d/e/f', status: 404 });
await compareSizes('a 405', { method: 'LOCK', status: 405 });

console.log('The heap after a million distinct URLs and Accept headers, against before');
const heapAfter = (count) => {
  for (let at = 0; at < count; at++)
    oursNegotiated(
      new Request('GET', routes[at % routes.length].url.replace('octocat', serial), unseen()),
    );
  globalThis.gc();
  return [process.memoryUsage().heapUsed / 1024 / 1024];
};
const before = heapAfter(1_000);
report('  heap', heapAfter(1_000_000), before, { target: '<= 1.01', unit: 'MB' });
