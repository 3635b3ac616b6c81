import { describe, expect, test } from '@jest/globals';
import { All, Controller, Get, mixin, Post, RequestMethod, Scope, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import fc from 'fast-check';
import { GetMapping, MatchWhen, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { seeded } from '../support/property-runs.js';

const guard = (name) =>
  ({
    [name]: class {
      canActivate = () => true;
    },
  })[name];
const middleware = (name) => ({ [name]: (_request, _response, next) => next() })[name];

describe.each(ADAPTERS)('getRoutes on %s', (adapter) => {
  test("lists each route's middleware and guards in order, without excluded middleware", async () => {
    const isBeta = () => true;
    const A = controller(
      'A',
      {
        open: GetMapping('/open'),
        both: [
          RequestMapping({ path: '/{id:[0-9a-f]{24}}', method: ['GET', 'POST'] }),
          UseGuards(guard('Own')),
        ],
        any: [RequestMapping('/any/{*rest}'), MatchWhen(isBeta)],
      },
      [Controller('a'), UseGuards(guard('OfClass'))],
    );
    const Left = controller('Left', { standard: Post('left') });
    const { mappings } = await start(adapter, {
      controllers: [A, Left],
      options: { leaveToNest: (type) => type === Left },
      providers: [{ provide: APP_GUARD, useClass: guard('PerRequest'), scope: Scope.REQUEST }],
      prepare: (app) => app.useGlobalGuards(new (guard('Global'))()).use(middleware('log')),
      configure: (consumer) => {
        consumer.apply(middleware('auth'), middleware('audit')).exclude('a/open').forRoutes(A);
        consumer
          .apply(middleware('write'))
          .forRoutes({ path: 'a/*rest', method: RequestMethod.POST });
      },
    });
    const routes = mappings.getRoutes();
    expect(
      routes.map(
        (route) => `${route.kind} ${route.method} ${route.path} ${route.middleware.join()}`,
      ),
    ).toEqual([
      'mapped ALL /a/any/{*rest} log,auth,audit',
      'mapped GET /a/open log',
      'mapped GET /a/{id:[0-9a-f]{24}} log,auth,audit',
      'mapped POST /a/{id:[0-9a-f]{24}} log,auth,audit,write',
      'adapter POST /left log',
    ]);
    expect(routes[0].conditions).toEqual({ custom: 'when isBeta' });
    expect(routes[2].guards).toEqual(['Global', 'PerRequest', 'OfClass', 'Own']);
    expect(routes[2].globalGuards).toEqual(['Global', 'PerRequest']);
  });

  test('mixins and plain objects get stable names, and arguments stay secret', async () => {
    const KeyGuard = (key) =>
      mixin(
        class {
          canActivate = () => !!key;
        },
      );
    const guards = [
      mixin(
        class RoleGuard {
          canActivate = () => true;
        },
      ),
      KeyGuard('secret'),
      { canActivate: () => true },
    ];
    const Audit = mixin(
      class Audit {
        use() {}
      },
    );
    const Crud = mixin(
      class extends controller('Crud', { list: [Get(), UseGuards(...guards)] }) {},
    );
    const { mappings, logs } = await start(adapter, {
      controllers: [Crud],
      prepare: (app) => app.useGlobalGuards({ canActivate: () => true }),
      configure: (consumer) => consumer.apply(Audit).forRoutes(Crud),
    });
    expect(mappings.getRoutes()).toMatchObject([
      {
        handler: 'Crud.list',
        middleware: ['Audit'],
        guards: ['a global guard', 'RoleGuard', 'KeyGuard', 'a guard'],
      },
    ]);
    expect(logs.warn).toEqual([]);
  });

  test('a route that only the adapter matches is not also listed as an added route', async () => {
    const { inspection } = await start(adapter, {
      controllers: [controller('A', { range: Get(':from-:to'), one: Get('one') })],
    });
    expect(inspection.outsideHandlers('GET', '/1-2')).toEqual({
      leftToAdapter: ['A.range'],
      addedRoutes: [],
      middleware: [],
    });
  });

  test("Nest's start-up log has the path of a mapped controller", async () => {
    const Reports = controller(
      'Reports',
      { all: GetMapping(), one: GetMapping('/{id}'), files: Get('files') },
      [Controller('reports')],
    );
    const Users = controller('Users', { one: GetMapping('/{org}/users/{id}') });
    const { logs, bodyOrStatus } = await start(adapter, {
      controllers: [Reports, Users],
      options: { pathPrefixes: [{ prefix: '/api', when: (type) => type === Reports }] },
    });
    expect(logs.log).toEqual(
      expect.arrayContaining(['Reports {/api/reports}:', 'Users {/:org/users}:']),
    );
    expect([await bodyOrStatus('/api/reports'), await bodyOrStatus('/a/users/1')]).toEqual([
      'all',
      'one',
    ]);
  });

  test('changedWinners() lists exactly the requests whose handler the module changes', async () => {
    const segments = fc.array(fc.constantFrom('a', 'b', ':'), { minLength: 1, maxLength: 3 });
    const route = fc.tuple(segments, fc.boolean(), fc.nat(4));
    const routes = fc.uniqueArray(route, {
      minLength: 6,
      maxLength: 9,
      selector: ([it, isOpen]) => it.join() + isOpen,
    });
    const words = ['a', 'b', 'x'];
    const urls = words.flatMap((a) => [
      `/${a}`,
      ...words.flatMap((b) => [`/${a}/${b}`, ...words.map((c) => `/${a}/${b}/${c}`)]),
    ]);
    let changes = 0;
    const property = fc.asyncProperty(routes, async (declared) => {
      const handlers = declared.map(([parts, isOpen, verb], at) => {
        const rest =
          isOpen && parts.length < 3
            ? adapter === 'fastify'
              ? '/*'
              : '/*rest'
            : isOpen
              ? '/c'
              : '';
        const path =
          parts.map((segment, place) => (segment === ':' ? `:p${place}` : segment)).join('/') +
          rest;
        return [`h${at}`, (verb === 0 ? All : Get)(path)];
      });
      const controllers = [controller('C', Object.fromEntries(handlers))];
      const withoutModule = await start(adapter, { controllers, options: false });
      const withModule = await start(adapter, { controllers });
      const results = async (url, method?) =>
        [
          await withoutModule.bodyOrStatus(url, {}, method),
          await withModule.bodyOrStatus(url, {}, method),
        ].map((handler) => `C.${handler}`);
      const changed = withModule.inspection.changedWinners();
      for (const { request, before, after } of changed) {
        const [method, url] = request.split(' ');
        if (method !== 'HEAD')
          expect([request, ...(await results(url, method))]).toEqual([request, before, after]);
      }
      for (const url of urls) {
        const [before, after] = await results(url);
        if (before !== after)
          expect(changed).toContainEqual(expect.objectContaining({ before, after }));
      }
      changes += changed.length;
      await Promise.all([withoutModule.close(), withModule.close()]);
    });
    await fc.assert(property, { ...seeded(17, 20), endOnFailure: true });
    expect(changes).toBeGreaterThan(0);
  });
});
