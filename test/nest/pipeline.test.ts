import { describe, expect, test } from '@jest/globals';
import {
  Body,
  Catch,
  Controller,
  ForbiddenException,
  Header,
  HttpCode,
  Inject,
  Injectable,
  Param,
  ParseIntPipe,
  Query,
  Redirect,
  Render,
  Res,
  Scope,
  Session,
  Sse,
  StreamableFile,
  UploadedFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
} from '@nestjs/common';
import { APP_GUARD, ContextIdFactory, REQUEST } from '@nestjs/core';
import session from 'express-session';
import { GetMapping, PostMapping, RequestMapping } from 'nestjs-request-mapping';
import { map, of } from 'rxjs';
import { ADAPTERS, FASTIFY_HAS_UPLOADS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { useViews } from '../support/views.js';

describe.each(ADAPTERS)("Nest's pipeline for mapped handlers on %s", (adapter) => {
  const serve = (handlers, setup = {}) =>
    start(adapter, { controllers: [controller('A', handlers)], ...setup });

  test('global, controller and method enhancers run in order, for the chosen handler only', async () => {
    const calls: string[] = [];
    const guard = (name: string) => ({
      canActivate: (context) => !!calls.push(`${name} guard for ${context.getHandler().name}`),
    });
    const interceptor = (name: string) => ({
      intercept: (_context, next) => next.handle().pipe(map((text: string) => `${text} ${name}`)),
    });
    const pipe = (name) => ({ transform: (value) => `${value} ${name}` });
    const enhancers = (name) => [
      UseGuards(guard(name)),
      UseInterceptors(interceptor(name)),
      UsePipes(pipe(name)),
    ];
    const A = controller(
      'A',
      {
        other: [GetMapping('/a'), UseGuards({ canActivate: () => false })],
        chosen: {
          decorators: [GetMapping({ path: '/a', params: 'q' }), ...enhancers('method')],
          parameters: [Query('q')],
          run: (q) => `${q} |`,
        },
      },
      [Controller(), ...enhancers('class')],
    );
    const prepare = (app) =>
      app.useGlobalInterceptors(interceptor('global')).useGlobalPipes(pipe('global'));
    const { bodyOrStatus } = await start(adapter, {
      controllers: [A],
      providers: [{ provide: APP_GUARD, useValue: guard('global') }],
      prepare,
    });
    expect(await bodyOrStatus('/a?q=x')).toBe('x global class method | method class global');
    expect(calls).toEqual([
      'global guard for chosen',
      'class guard for chosen',
      'method guard for chosen',
    ]);
    expect(await bodyOrStatus('/a')).toBe(403);
  });

  test("a filter's own JSON does not get the negotiated Content-Type", async () => {
    @Catch(ForbiddenException)
    class Filter {
      catch = (_exception, host) =>
        host.switchToHttp().getResponse().status(418).send({ mine: true });
    }
    const run = () => {
      throw new ForbiddenException();
    };
    const { get } = await serve({
      a: {
        decorators: [GetMapping({ path: '/a', produces: 'text/csv' }), UseFilters(Filter)],
        run,
      },
    });
    expect(await get('/a')).toMatchObject({ status: 418, json: { mine: true } });
  });

  test('@Param, @Query and @Body, with pipes', async () => {
    const a = {
      decorators: [PostMapping('/a/{id:-?\\w+}')],
      parameters: [Param('id', ParseIntPipe), Query('q'), Body('b')],
      run: (...values) => values,
    };
    const { post } = await serve({ a });
    expect((await post('/a/-7?q=x', 'application/json', '{"b":true}')).json).toEqual([
      -7,
      'x',
      true,
    ]);
    expect((await post('/a/x', 'application/json', '{}')).status).toBe(400);
  });

  test.each([false, true])('request-scoped controllers, durable: %s', async (durable) => {
    const tenants = new Map();
    ContextIdFactory.apply({
      attach(contextId, { headers }: any) {
        if (!tenants.has(headers['x-tenant']))
          tenants.set(headers['x-tenant'], ContextIdFactory.create());
        return {
          resolve: (info) => (info.isTreeDurable ? tenants.get(headers['x-tenant']) : contextId),
          payload: { tenant: headers['x-tenant'] },
        };
      },
    });
    @Injectable({ scope: Scope.REQUEST, durable })
    class Counter {
      count = 0;
      constructor(@Inject(REQUEST) readonly request) {}
    }
    @Controller()
    class Scoped {
      constructor(private readonly counter: Counter) {}
      @GetMapping({ path: '/a', produces: 'text/plain' })
      a() {
        return `${this.counter.request.tenant} ${++this.counter.count}`;
      }
    }
    const { bodyOrStatus } = await start(adapter, { controllers: [Scoped], providers: [Counter] });
    const results = [];
    for (const tenant of ['x', 'y', 'x'])
      results.push(await bodyOrStatus('/a', { 'x-tenant': tenant }));
    expect(results).toEqual(['x 1', 'y 1', durable ? 'x 2' : 'x 1']);
  });

  test('@Res, with and without passthrough', async () => {
    const { get } = await serve({
      own: {
        decorators: [GetMapping({ path: '/own', produces: 'text/csv' })],
        parameters: [Res()],
        run: (response) =>
          void setImmediate(() => response.status(202).type('text/x-own').send('own')),
      },
      through: {
        decorators: [GetMapping({ path: '/through', produces: 'text/csv' })],
        parameters: [Res({ passthrough: true })],
        run: (response) => (response.status(203), 'through'),
      },
    });
    expect(await get('/own')).toMatchObject({
      status: 202,
      text: 'own',
      headers: { vary: 'Accept', 'content-type': expect.stringContaining('text/x-own') },
    });
    expect(await get('/through')).toMatchObject({
      status: 203,
      text: 'through',
      headers: { 'content-type': 'text/csv; charset=utf-8' },
    });
  });

  test("a @Res handler's body gets the negotiated Content-Type, unless it is JSON or an error", async () => {
    const ways = {
      send: (response) => void response.send('a'),
      end: (response) => void (response.raw ?? response).end('a'),
      object: (response) => void response.send({ a: 1 }),
      error: () => Promise.reject(new ForbiddenException()),
    };
    const decorators = [GetMapping({ path: '/{way}', produces: 'text/csv' })];
    const { get } = await serve({
      a: {
        decorators,
        parameters: [Res(), Param('way')],
        run: (response, way) => ways[way](response),
      },
    });
    const types = await Promise.all(
      Object.keys(ways).map(
        async (way) => (await get(`/${way}`)).headers['content-type']?.split(';')[0],
      ),
    );
    expect(types).toEqual(['text/csv', 'text/csv', 'application/json', 'application/json']);
  });

  test('@HttpCode, @Header and @Redirect', async () => {
    const { get, post } = await serve({
      code: [
        RequestMapping({ path: '/code', method: ['GET', 'POST'] }),
        HttpCode(200),
        Header('X-A', 'b'),
      ],
      moved: {
        decorators: [GetMapping({ path: '/moved', produces: 'text/csv' }), Redirect('/there', 301)],
        run: () => undefined,
      },
    });
    expect(await post('/code')).toMatchObject({ status: 200, headers: { 'x-a': 'b' } });
    expect(await get('/moved')).toMatchObject({ status: 301, headers: { location: '/there' } });
  });

  test('@Render beside a JSON handler', async () => {
    const run = () => ({ name: '<Ann>' });
    const { bodyOrStatus } = await serve(
      {
        html: {
          decorators: [GetMapping({ path: '/a', produces: 'text/html' }), Render('hello.ejs')],
          run,
        },
        json: { decorators: [GetMapping({ path: '/a', produces: 'application/json' })], run },
      },
      { prepare: (app) => useViews(adapter, app) },
    );
    expect([await bodyOrStatus('/a', { accept: 'text/html' }), await bodyOrStatus('/a')]).toEqual([
      '<h1>Hello &lt;Ann&gt;</h1>\n',
      '{"name":"<Ann>"}',
    ]);
  });

  test('@Session', async () => {
    const prepare = (app) => {
      app.use(session({ secret: 'test', resave: false, saveUninitialized: true }));
      if (adapter === 'fastify')
        app
          .getHttpAdapter()
          .getInstance()
          .addHook('preHandler', async (request) => void (request.session = request.raw.session));
    };
    const { get } = await serve(
      {
        a: {
          decorators: [GetMapping('/a')],
          parameters: [Session()],
          run: (own) => String((own.visits = (own.visits ?? 0) + 1)),
        },
      },
      { prepare },
    );
    const cookie = (await get('/a')).headers['set-cookie']![0].split(';')[0];
    expect((await get('/a', { cookie })).text).toBe('2');
  });

  test('@Sse in either order, Observables and StreamableFile', async () => {
    const run = () => of({ data: 'one' }, { data: 'two' });
    const { get, bodyOrStatus } = await serve({
      events: {
        decorators: [GetMapping({ path: '/a', produces: 'text/event-stream' }), Sse()],
        run,
      },
      reversed: { decorators: [Sse(), GetMapping('/b')], run },
      last: { decorators: [GetMapping({ path: '/a', produces: 'application/json' })], run },
      file: {
        decorators: [GetMapping('/file')],
        run: () =>
          new StreamableFile(Buffer.from('abc'), {
            type: 'text/x-file',
            disposition: 'attachment',
          }),
      },
    });
    for (const url of ['/a', '/b'])
      expect(await bodyOrStatus(url, { accept: 'text/event-stream' })).toMatch(
        /data: one\n\n[^]*data: two\n\n/,
      );
    expect(await bodyOrStatus('/a')).toBe('{"data":"two"}');
    expect(await get('/file')).toMatchObject({
      text: 'abc',
      headers: { 'content-type': 'text/x-file', 'content-disposition': 'attachment' },
    });
  });

  (adapter === 'fastify' && !FASTIFY_HAS_UPLOADS ? test.skip : test)(
    'file uploads are left to FileInterceptor',
    async () => {
      const { FileInterceptor } = await import(
        `@nestjs/platform-${adapter}${adapter === 'fastify' ? '/multipart' : ''}`
      );
      const decorators = [
        PostMapping({ path: '/a', consumes: 'multipart/form-data' }),
        UseInterceptors(FileInterceptor('file')),
      ];
      const { post } = await serve({
        upload: {
          decorators,
          parameters: [UploadedFile(), Body('title')],
          run: (file, title) => `${title}: ${file.buffer}`,
        },
        csv: PostMapping({ path: '/a', consumes: 'text/csv' }),
      });
      const parts = ['name="title"\r\n\r\nNotes', 'name="file"; filename="a.txt"\r\n\r\nabc'].map(
        (part) => `--b\r\nContent-Disposition: form-data; ${part}\r\n`,
      );
      expect(
        (await post('/a', 'multipart/form-data; boundary=b', `${parts.join('')}--b--\r\n`)).text,
      ).toBe('Notes: abc');
      expect((await post('/a', 'text/csv', 'a')).text).toBe('csv');
    },
  );
});
