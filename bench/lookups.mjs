// Measures route lookups without HTTP, against the routers find-my-way and rou3.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import FindMyWay from 'find-my-way';
import Negotiator from 'negotiator';
import * as library from 'nestjs-request-mapping';
import { addRoute, createRouter, findRoute } from 'rou3';
import { createApp, loadAdapter } from './app.mjs';
import { measureInTurns, report } from './measure.mjs';
import { CHROME_ACCEPT, onlyGetRoutes, isUnambiguous, routesOf, TYPES } from './routes.mjs';

const ROUNDS = Number(process.env.ROUNDS ?? 21);
const ExpressAdapter = await loadAdapter('express');

async function mappingsOf(kind, routes) {
  const app = await (await createApp(new ExpressAdapter(), kind, routes, library)).init();
  return app.get(library.RequestMappingHandlerMapping);
}

function findMyWayOf(routes) {
  const router = FindMyWay();
  for (const route of routes) router.on(route.method, route.nestPath, () => undefined, route);
  return router;
}

/** The smallest request object that `getHandler()` accepts. */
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

/**
 * Copies a string, because Node's HTTP parser creates new strings for each request. A reused string
 * would make lookups look faster, since V8 caches its hash.
 */
const freshCopy = (text) => Buffer.from(text, 'latin1').toString('latin1');

/**
 * Returns a function that measures the nanoseconds per call of `lookUp`, on a new batch of
 * requests.
 */
function createTimer(requestAt, lookUp, count = 10_700) {
  const measure = () => {
    const requests = Array.from({ length: count }, (_, at) => requestAt(at));
    // Two minor collections move the batch to V8's old generation, so that the garbage collector
    // does not copy it while the clock runs.
    globalThis.gc({ type: 'minor' });
    globalThis.gc({ type: 'minor' });
    let last;
    const started = process.hrtime.bigint();
    for (const request of requests) last = lookUp(request);
    const elapsed = Number(process.hrtime.bigint() - started);
    assert.ok(last);
    return elapsed / count;
  };
  // Discard the first batch. It refills the CPU caches, which the other routers have just used.
  return () => (measure(), measure());
}

/** Returns a function that creates the nth request. The requests cycle through `routes`. */
const cycleRequests =
  (routes, acceptAt = () => undefined) =>
  (at) =>
    new Request('GET', freshCopy(routes[at % routes.length].url), acceptAt(at));

const allRoutes = routesOf();
const routes = onlyGetRoutes(allRoutes);
const mapped = await mappingsOf('mapped', allRoutes);
const negotiated = await mappingsOf('negotiated', allRoutes);
const findMyWay = findMyWayOf(allRoutes);
const rou3 = createRouter();
for (const route of allRoutes) addRoute(rou3, route.method, route.nestPath, route);
const moduleLookup = (request) => mapped.getHandler(request);
const moduleNegotiatedLookup = (request) => negotiated.getHandler(request);
const negotiatorLookup = (request) =>
  findMyWay.find(request.method, request.path) && new Negotiator(request).mediaType(TYPES);

for (const { id, url, variables } of routes.filter(isUnambiguous)) {
  const request = new Request('GET', url, CHROME_ACCEPT);
  for (const match of [moduleLookup(request), moduleNegotiatedLookup(request)])
    assert.deepEqual([match.handler.method, match.variables], [id, variables]);
  assert.equal(findMyWay.find('GET', url).store.id, id);
  assert.equal(findRoute(rou3, 'GET', url).data.id, id);
  assert.deepEqual(
    [negotiatorLookup(request), moduleNegotiatedLookup(request).mediaType],
    ['text/html', 'text/html'],
  );
}

console.log('The time of one lookup, including path variables');
const lookupTimes = await measureInTurns(
  {
    moduleLookup: createTimer(cycleRequests(routes), moduleLookup),
    again: createTimer(cycleRequests(routes), moduleLookup),
    findMyWay: createTimer(cycleRequests(routes), ({ method, path }) =>
      findMyWay.find(method, path),
    ),
    rou3: createTimer(cycleRequests(routes), ({ method, path }) => findRoute(rou3, method, path)),
  },
  ROUNDS,
);
report('  against itself (the noise floor)', lookupTimes.again, lookupTimes.moduleLookup, {
  unit: 'ns',
});
report('  against find-my-way', lookupTimes.moduleLookup, lookupTimes.findMyWay, {
  target: '<= 1',
  unit: 'ns',
});
report('  against rou3', lookupTimes.moduleLookup, lookupTimes.rou3, {
  target: '<= 1',
  unit: 'ns',
});

console.log('Negotiated lookups a second, against find-my-way followed by negotiator');
let serial = 0;
const newAcceptHeader = () => freshCopy(CHROME_ACCEPT.replace('b3', `b${serial++}`));
for (const [title, acceptAt, target] of [
  ['  a repeated Accept header', () => freshCopy(CHROME_ACCEPT), '>= 5'],
  ['  a header never seen before', newAcceptHeader, '>= 1'],
  [
    '  a header whose entries are all new too',
    () =>
      freshCopy(
        CHROME_ACCEPT.replaceAll(
          /(?:;q=0\.(\d))?(,|$)/g,
          (_all, tenths = 9, end) => `;q=0.${tenths}${serial++}${end}`,
        ),
      ),
    undefined,
  ],
]) {
  const measure = (lookUp) => createTimer(cycleRequests(routes, acceptAt), lookUp, 2_140);
  const samples = await measureInTurns(
    { moduleLookup: measure(moduleNegotiatedLookup), negotiator: measure(negotiatorLookup) },
    ROUNDS,
  );
  report(title, samples.negotiator, samples.moduleLookup, { target, unit: 'ns' });
}

console.log('The time among 10,000 mappings, against 1,000');
const sizes = [routesOf(10_000), routesOf(1_000)];
const tables = [await mappingsOf('mapped', sizes[0]), await mappingsOf('mapped', sizes[1])];

async function compareSizes(
  title,
  { method = 'GET', ending = '', status, target = '<= 1.5', arrange = (list) => list },
) {
  const [many, few] = sizes.map((size, index) => {
    const requested = arrange(onlyGetRoutes(size));
    for (const { url } of requested)
      assert.equal(tables[index].explain({ method, url: url + ending }).status, status);
    return createTimer(
      (at) => new Request(method, freshCopy(requested[at % requested.length].url + ending)),
      (request) => tables[index].getHandler(request) ?? status,
    );
  });
  const samples = await measureInTurns({ many, few }, ROUNDS);
  report(`  ${title}`, samples.many, samples.few, { target, unit: 'ns' });
}

/** Shuffles with a fixed seed: every run has the same order, but the CPU cannot predict it. */
const shuffled = (list) =>
  fc.sample(fc.shuffledSubarray(list, { minLength: list.length }), { seed: 1, numRuns: 1 })[0];
await compareSizes('a lookup, cycling through all GET routes', {});
await compareSizes('a lookup, in shuffled order', { target: null, arrange: shuffled });
await compareSizes('a 404', { ending: '/a/b/c/d/e/f', status: 404 });
await compareSizes('a 405', { method: 'LOCK', status: 405 });

console.log('The heap after a million distinct URLs and Accept headers, against before');
const heapAfter = (count) => {
  for (let at = 0; at < count; at++)
    moduleNegotiatedLookup(
      new Request(
        'GET',
        routes[at % routes.length].url.replace('octocat', serial),
        newAcceptHeader(),
      ),
    );
  globalThis.gc();
  return [process.memoryUsage().heapUsed / 1024 / 1024];
};
const before = heapAfter(1_000);
report('  heap', heapAfter(1_000_000), before, { target: '<= 1.01', unit: 'MB' });
