import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Module, Req, RequestMethod, VersioningType } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import express from 'express';
import fc from 'fast-check';
import { GetMapping, MatchedMapping } from 'nestjs-request-mapping';
import { ADAPTERS, createAdapter, hasMiddlewareOutsidePrefix, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { spellingsOf } from '../support/security.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 1);
const SEED = Number(process.env.PROPERTY_SEED ?? 12);

/** With no nameless wildcard, so that a handler's plain URL follows from its variables. */
const PATTERNS = [
  '/',
  '/a',
  '/a/b',
  '/{x}',
  '/a/{x}',
  '/{x}/b',
  '/a/{x:[a-z]+}',
  '/{*rest}',
  '/a/{*rest}',
  '/{*rest}/b',
  '/{x}.k',
  '/a/{x}-{y}',
  '/é',
  '/a/',
];
const PLAIN_PATHS = ['p', 'p/:x', 'a/p'];
const TAILS = ['', '/a', '/a/b', '/b', '/a/b/b', '/a.k', '/a/a-b', '/%C3%A9', '/p', '/p/b', '/a/p'];
const ROUTES = [
  'c',
  'c/a',
  'c/a/b',
  'c/:x',
  'c/a/:x',
  'c/*path',
  'c/{*path}',
  'c/a/{*path}',
  'c/p',
  'c/:x.k',
  '{*path}',
];

const maybe = <T>(...values: T[]) => fc.constantFrom<T | undefined>(undefined, ...values);
const some = <T>(values: T[], minLength = 0, maxLength = 2) =>
  fc.uniqueArray(fc.constantFrom(...values), { minLength, maxLength });

const anyApp = fc.record({
  patterns: some(PATTERNS, 2, 5),
  plainPaths: some(PLAIN_PATHS),
  declining: some(['/a', '/a/b', '/é']),
  prefix: maybe('/pre'),
  modulePath: maybe(undefined, 'mod'),
  globalPrefix: maybe('api'),
  outsidePrefix: some(['c', 'c/a', 'c/{*path}', 'c/a/{*path}', 'c/:x']),
  versioning: maybe(undefined, 'uri', 'header'),
  isLooseRouter: fc.boolean(),
  isStrictRouter: fc.boolean(),
  pathMatching: fc.record({
    suffixes: maybe<any>(true, true, ['json']),
    trailingSlash: maybe(true),
    matrixVariables: maybe(true),
    caseSensitive: maybe(false),
    fallThrough: maybe(undefined, undefined, false),
  }),
  mounts: fc.array(
    fc.record({
      way: fc.constantFrom(
        'path',
        'path',
        'get',
        'all',
        'controller',
        'controller',
        'use',
        'early',
        'instance',
        'router',
        'sub-app',
        'route',
      ),
      route: fc.constantFrom(...ROUTES),
      exclude: maybe(undefined, 'c/a', 'c/a/b', 'c/:x', 'controller'),
    }),
    { minLength: 2, maxLength: 5 },
  ),
});

const usual = (value: string) =>
  encodeURIComponent(value).replace(/%(24|26|2B|2C|3A|3B|3D|40)/g, decodeURIComponent);

function plainUrlOf({ pattern, variables }) {
  return pattern.replace(/\/\{\*rest\}|\{(\w)(?::[^}]*)?\}|:(\w)|é/g, (found, name, plainName) => {
    if (found === 'é') return usual(found);
    return (name ?? plainName)
      ? usual(variables[name ?? plainName])
      : variables.rest.split('/').map(usual).join('/');
  });
}

async function startRandomApp(adapter: string, it) {
  const trip = { passed: new Set<string>(), ran: undefined as any };
  const marking = (name) => (_request, _response, next) => (trip.passed.add(name), next());
  const handler = (decorator, isPlain = false) => ({
    decorators: [decorator],
    parameters: [MatchedMapping(), Req()],
    run: (match) => ((trip.ran = { ...match, isPlain }), 'ok'),
  });
  const isEven = (_, at) => at % 2 === 0;
  const mapped = (patterns) =>
    patterns.map((path, at) => [
      `h${at}`,
      handler(GetMapping({ path, params: it.declining.includes(path) ? '!x' : [] })),
    ]);
  const plain = it.plainPaths.map((path, at) => [`p${at}`, handler(Get(path), true)]);
  const First = controller(
    'First',
    Object.fromEntries([...mapped(it.patterns.filter(isEven)), ...plain]),
    [Controller('c')],
  );
  const Second = controller(
    'Second',
    Object.fromEntries(mapped(it.patterns.filter((...all) => !isEven(all[0], all[1])))),
    [Controller('c')],
  );
  @Module({ controllers: [First, Second] })
  class Feature {}

  const inner = `${it.modulePath ? `/${it.modulePath}` : ''}${it.prefix ?? ''}`;
  const version = it.versioning === 'uri' ? '/v1' : '';
  const outer = `${it.globalPrefix ? `/${it.globalPrefix}` : ''}${version}`;
  const placed = (route) => (route.startsWith('c') ? `${inner}/${route}` : route);
  const whole = (route) => (route.startsWith('c') ? outer + placed(route) : '/');

  const loose = { ignoreTrailingSlash: true, ignoreDuplicateSlashes: true, caseSensitive: false };
  const strict = () => express().enable('strict routing').enable('case sensitive routing');
  const adapterOptions = {
    express: it.isStrictRouter ? strict() : undefined,
    fastify: it.isLooseRouter ? { routerOptions: loose } : undefined,
  }[adapter];
  const ignoresCase = { express: !it.isStrictRouter, fastify: it.isLooseRouter }[adapter];
  const httpAdapter = await createAdapter(adapter, adapterOptions);
  await httpAdapter.init();
  const each = (ways: Record<string, (mount, mark) => unknown>) =>
    it.mounts.forEach((mount, at) => ways[mount.way]?.(mount, marking(`m${at}`)));
  each({ early: ({ route }, mark) => httpAdapter.use(whole(route), mark) });

  const configure = (consumer) =>
    it.mounts.forEach(({ way, route, exclude }, at) => {
      const path = placed(route);
      const target = {
        path,
        get: { path, method: RequestMethod.GET },
        all: { path, method: RequestMethod.ALL },
        controller: First,
      }[way];
      if (!target) return;
      const excluded = exclude === 'controller' ? Second : exclude && placed(exclude);
      consumer
        .apply(marking(`m${at}`))
        .exclude(...(excluded ? [excluded] : []))
        .forRoutes(target);
      consumer.apply(marking(`reached m${at}`)).forRoutes(target);
    });
  const prepare = (app) => {
    if (it.globalPrefix)
      app.setGlobalPrefix(it.globalPrefix, {
        exclude: hasMiddlewareOutsidePrefix(adapter) ? it.outsidePrefix.map(placed) : [],
      });
    if (it.versioning === 'uri')
      app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    if (it.versioning === 'header')
      app.enableVersioning({ type: VersioningType.HEADER, header: 'V', defaultVersion: '1' });
    const instance = httpAdapter.getInstance();
    each({
      use: ({ route }, mark) => app.use(whole(route), mark),
      instance: ({ route }, mark) => instance.use(whole(route), mark),
      router: ({ route }, mark) =>
        adapter !== 'fastify' && app.use(express.Router().use(whole(route), mark)),
      'sub-app': ({ route }, mark) =>
        adapter === 'express' && app.use(express().use(whole(route), mark)),
      route: ({ route }, mark) => adapter !== 'fastify' && instance.all(whole(route), mark),
    });
  };
  const { suffixes, caseSensitive } = it.pathMatching;
  const app = await start(adapter, {
    adapter: httpAdapter,
    imports: [
      Feature,
      ...(it.modulePath ? [RouterModule.register([{ path: it.modulePath, module: Feature }])] : []),
    ],
    options: {
      ambiguity: 'off',
      pathPrefixes: it.prefix ? [{ prefix: it.prefix, when: () => true }] : [],
      pathMatching: {
        ...it.pathMatching,
        rules: suffixes ? 'ant' : 'parsed',
        caseSensitive: ignoresCase ? caseSensitive : undefined,
      },
    },
    configure,
    prepare,
  });
  const visit = async (url: string) => {
    Object.assign(trip, { passed: new Set(), ran: undefined });
    await app.get(url, { v: '1' });
    return { ...trip };
  };
  const bases = [...new Set([outer, version])].map((start) => `${start}${inner}/c`);
  return { app, visit, urls: bases.flatMap((base) => TAILS.map((tail) => base + tail)) };
}

describe.each(ADAPTERS)('in random apps on %s', (adapter) => {
  test(
    'a handler that ran has passed all that its plain URL passes',
    async () => {
      const leaks = [];
      let runs = 0;
      for (const [index, it] of fc.sample(anyApp, { seed: SEED, numRuns: 14 * RUNS }).entries()) {
        const { app, visit, urls } = await startRandomApp(adapter, it);
        const literals = app.mappings.getMappings().flatMap(({ info }) => info.path.directPaths);
        const spelled = fc.sample(fc.constantFrom(...urls.flatMap(spellingsOf)), {
          seed: index,
          numRuns: 250,
        });
        const lenient = urls.flatMap((url) =>
          ['', '?x=1', '.json', '.x.json', '/', ';m=1'].map((end) => url + end),
        );
        for (const url of [...lenient, ...spelled]) {
          const { ran, passed } = await visit(url);
          if (!ran) continue;
          runs++;
          const plainUrl = plainUrlOf(ran);
          const leak = (name, why) =>
            leaks.length < 3 &&
            leaks.push({ url, plainUrl, handler: ran.name, name, why, app: JSON.stringify(it) });
          // An escape in a parameter reaches plain Nest's handlers alike, so there we answer only for what we can read.
          const isNestsOwn =
            url.includes('%') && (ran.isPlain || it.mounts.some(({ way }) => way === 'sub-app'));
          const needed = url === plainUrl || isNestsOwn ? [] : (await visit(plainUrl)).passed;
          const hasSubApp = adapter === 'express' && it.mounts.some(({ way }) => way === 'sub-app');
          if (!(ran.isPlain && hasSubApp))
            for (const name of needed) if (!passed.has(name)) leak(name, 'its plain URL passes it');

          it.mounts.forEach(({ way, exclude }, at) => {
            const wasReached = passed.has(`reached m${at}`);
            if (way === 'controller' && ran.name.startsWith('F#') && !ran.isPlain && !wasReached)
              leak(`m${at}`, 'it is bound to the controller');
            if (!wasReached || passed.has(`m${at}`) || ran.isPlain) return;
            if (exclude === 'controller' && ran.name.startsWith('F#'))
              leak(`m${at}`, 'another controller is excluded');
            const isForLiteral =
              exclude.startsWith('c/a') && literals.includes(plainUrl) && /[{:]/.test(ran.pattern);
            if (isForLiteral) leak(`m${at}`, "another handler's path is excluded");
          });
        }
        await app.close();
      }
      expect(leaks).toEqual([]);
      expect(runs).toBeGreaterThan(500);
    },
    90_000 * RUNS,
  );
});
