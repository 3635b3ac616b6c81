import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from '@jest/globals';
import {
  applyDecorators,
  Controller,
  Get,
  Header,
  Injectable,
  Module,
  Param,
  Post,
  RequestMapping as NestRequestMapping,
  RequestMethod,
  Req,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  DeleteMapping,
  GetMapping,
  MatchedMapping,
  matchedMapping,
  MatchHeaders,
  MethodCondition,
  PatchMapping,
  PostMapping,
  Produces,
  PutMapping,
  RequestMapping,
  RequestMappingHandlerMapping,
  RequestMappingModule,
} from 'nestjs-request-mapping';
import { ADAPTERS, createAdapter, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

describe.each(ADAPTERS)('the module on %s', (adapter) => {
  test('forRootAsync takes its options from other providers', async () => {
    @Module({ providers: [{ provide: 'base', useValue: '/v9' }], exports: ['base'] })
    class ConfigModule {}
    const module = RequestMappingModule.forRootAsync({
      imports: [ConfigModule],
      inject: ['base'],
      useFactory: async (base) => ({ placeholders: { base } }),
    });
    const controllers = [controller('A', { a: GetMapping('${base}/a') })];
    const { bodyOrStatus } = await start(adapter, {
      options: false,
      imports: [module],
      controllers,
    });
    expect(await bodyOrStatus('/v9/a')).toBe('a');
  });

  test('the table is ready for any onModuleInit, under NestFactory and with init() alone', async () => {
    @Injectable()
    class Links {
      url?: string;
      constructor(private readonly mappings: RequestMappingHandlerMapping) {}
      onModuleInit() {
        this.url = this.mappings.urlFor('A#a', { id: 1 });
      }
    }
    @Module({ providers: [Links] })
    class Feature {}
    @Module({
      imports: [Feature, RequestMappingModule.forRoot()],
      controllers: [controller('A', { a: GetMapping('/a/{id}') })],
    })
    class Root {}
    const app = await NestFactory.create(Root, await createAdapter(adapter), { logger: false });
    await app.init();
    expect(app.get(Links).url).toBe('/a/1');
    await app.close();
  });

  test('one testing module can create several apps', async () => {
    const controllers = [controller('A', { a: GetMapping('/a') })];
    const module = await Test.createTestingModule({
      imports: [RequestMappingModule.forRoot()],
      controllers,
    }).compile();
    for (const _ of [1, 2]) {
      const app = module.createNestApplication(await createAdapter(adapter), { logger: false });
      await app.listen(0, '127.0.0.1');
      expect(
        await (await fetch(`${await app.getUrl()}/a`, { headers: { connection: 'close' } })).text(),
      ).toBe('a');
      await app.close();
    }
  });

  test('the status is 201 for a POST that the mapping lists, and else 200', async () => {
    const { send } = await start(adapter, {
      controllers: [
        controller('A', {
          post: PostMapping('/one'),
          put: PutMapping('/one'),
          patch: PatchMapping('/one'),
          remove: DeleteMapping('/one'),
          both: RequestMapping({ path: '/both', method: [RequestMethod.GET, 'POST'] }),
          any: RequestMapping('/any'),
        }),
      ],
    });
    const cases = {
      'POST /one': '201 post',
      'PUT /one': '200 put',
      'PATCH /one': '200 patch',
      'DELETE /one': '200 remove',
      'POST /both': '201 both',
      'GET /both': '200 both',
      'POST /any': '200 any',
    };
    for (const [line, wanted] of Object.entries(cases)) {
      const [method, url] = line.split(' ');
      const { status, text } = await send({ method, url });
      expect(`${line}: ${status} ${text}`).toBe(`${line}: ${wanted}`);
    }
  });

  test('decorators compose with applyDecorators', async () => {
    const Csv = (path) =>
      applyDecorators(GetMapping(path), Produces('text/csv'), Header('X-Kind', 'csv'));
    const Resource = (path) => applyDecorators(Controller(), RequestMapping(path));
    const { get } = await start(adapter, {
      controllers: [controller('A', { csv: Csv('/a') }, [Resource('/r')])],
    });
    expect((await get('/r/a')).headers).toMatchObject({
      'x-kind': 'csv',
      'content-type': 'text/csv; charset=utf-8',
    });
  });

  test('subclasses inherit mappings, with their own paths and the guards of the base', async () => {
    @MatchHeaders('X-Key')
    class Base {
      @GetMapping('/{id}')
      @UseGuards({
        canActivate: (context) => context.switchToHttp().getRequest().params.id !== '13',
      })
      one(@Param('id') id: string) {
        return `${this.constructor.name} ${id}`;
      }
      @Get('standard/list')
      list() {
        return `${this.constructor.name} list`;
      }
    }
    @Controller('cats')
    class Cats extends Base {}
    @Controller()
    @RequestMapping('/dogs')
    class Dogs extends Base {}
    @Controller('pups')
    class Pups extends Dogs {}
    const { bodyOrStatus } = await start(adapter, { controllers: [Cats, Dogs, Pups] });
    const urls = [
      '/cats/1',
      '/dogs/2',
      '/pups/3',
      '/cats/standard/list',
      '/dogs/standard/list',
      '/pups/13',
    ];
    expect(await Promise.all(urls.map((url) => bodyOrStatus(url, { 'x-key': '1' })))).toEqual([
      'Cats 1',
      'Dogs 2',
      'Pups 3',
      'Cats list',
      'Dogs list',
      403,
    ]);
    expect(await bodyOrStatus('/pups/3')).toBe(404);
  });

  test('guards and handlers see how the request has matched', async () => {
    let seenByGuard;
    const guard = {
      canActivate: (context) =>
        !!(seenByGuard = matchedMapping(context.switchToHttp().getRequest())),
    };
    const decorators = [
      GetMapping({ name: 'one', path: '/{id:\\d+}', produces: 'application/json' }),
      UseGuards(guard),
    ];
    const Reports = controller(
      'Reports',
      { one: { decorators, parameters: [MatchedMapping()], run: (match) => match } },
      [Controller(), RequestMapping({ name: 'reports', path: 'r' })],
    );
    const { get } = await start(adapter, { controllers: [Reports] });
    const wanted = {
      name: 'reports#one',
      pattern: '/r/{id:\\d+}',
      variables: { id: '7' },
      matrixVariables: {},
      mediaType: 'application/json',
    };
    expect((await get('/r/7')).json).toEqual(wanted);
    expect(seenByGuard).toEqual(wanted);
  });

  test('requests in flight together keep their own match, even if their URL is rewritten', async () => {
    const TYPES = ['text/csv', 'text/html', 'text/html'];
    const ids = Array.from({ length: 60 }, (_, at) => at);
    let release;
    const allArrived = new Promise((resolve) => (release = resolve));
    let arrived = 0;
    const guard = {
      canActivate: async (context) => {
        const request = context.switchToHttp().getRequest();
        (request.raw ?? request).url = '/elsewhere';
        if (++arrived === ids.length) release(true);
        return allArrived;
      },
    };
    const handler = (name, produces) => ({
      decorators: [GetMapping({ path: '/r/{id}', produces }), UseGuards(guard)],
      parameters: [MatchedMapping()],
      run: ({ variables, mediaType }) => `${name} ${variables.id} ${mediaType}`,
    });
    const A = controller('A', { csv: handler('csv', TYPES[0]), html: handler('html', TYPES[1]) });
    const { get } = await start(adapter, { controllers: [A] });
    await Promise.all(
      ids.map(async (id) => {
        const type = TYPES[id % TYPES.length];
        const { text, headers } = await get(`/r/${id}?x=/y`, { accept: type });
        expect(text).toBe(`${type.slice('text/'.length)} ${id} ${type}`);
        expect(headers['content-type']).toBe(`${type}; charset=utf-8`);
      }),
    );
  });

  test("keeps the adapter object in V8's fast mode, since every request reads it", async () => {
    setFlagsFromString('--allow-natives-syntax');
    const hasShape = runInNewContext('(object) => %HasFastProperties(object)');
    const { app } = await start(adapter, {
      controllers: [controller('A', { a: GetMapping('/a') })],
    });
    expect(hasShape(app.getHttpAdapter())).toBe(true);
  });

  test('logs one line for each mapping', async () => {
    const controllers = [
      controller('A', { a: GetMapping({ path: '/a', params: 'x' }), b: PostMapping(['/b', '/c']) }),
    ];
    const { logs } = await start(adapter, { controllers });
    expect(logs.log.filter((line) => / to A\./.test(line))).toEqual([
      'Mapped GET /a params(x) to A.a',
      'Mapped POST /b | /c to A.b',
    ]);
    expect(logs.warn).toEqual([]);
  });

  test('a method that the constructor has bound is still mapped', async () => {
    @Controller()
    class Bound {
      constructor() {
        this.a = this.a.bind(this);
      }
      @GetMapping({ path: '/a', params: 'x' })
      a() {
        return 'a';
      }
    }
    const { bodyOrStatus } = await start(adapter, { controllers: [Bound] });
    expect([await bodyOrStatus('/a?x'), await bodyOrStatus('/a')]).toEqual(['a', 400]);
  });

  describe('without the module', () => {
    test('a mapped handler stops the app', async () => {
      const controllers = [controller('A', { a: GetMapping({ path: '/a', headers: 'X-Key' }) })];
      expect(await startUpError(adapter, { options: false, controllers })).toMatch(
        /A\.a .*RequestMappingModule\.forRoot\(\)/,
      );
    });

    test('a mapped handler stops the app, also after another app has mapped it', async () => {
      const controllers = [controller('A', { a: GetMapping({ path: '/a', headers: 'X-Key' }) })];
      const withModule = await start(adapter, { controllers });
      expect(await startUpError(adapter, { options: false, controllers })).toMatch(
        /A\.a .*RequestMappingModule\.forRoot\(\)/,
      );
      expect(await withModule.bodyOrStatus('/a', { 'x-key': '1' })).toBe('a');
    });

    test('a standard route with a condition is not served', async () => {
      const controllers = [controller('A', { a: [MatchHeaders('X-Key'), Get('a')] })];
      const withModule = await start(adapter, { controllers });
      const without = await start(adapter, { options: false, controllers });
      expect(await without.bodyOrStatus('/a')).toBe(500);
      expect(without.logs.error[0]).toContain('RequestMappingModule.forRoot()');
      expect(await withModule.bodyOrStatus('/a', { 'x-key': '1' })).toBe('a');
    });
  });

  test('start-up fails if the route that Nest registers cannot be traced to its handler', async () => {
    const A = controller('A', { a: GetMapping({ path: '/a', params: 'x' }) });
    const prepare = (app) =>
      Object.defineProperty(app.get(A), 'a', { get: () => () => 'a new function each time' });
    expect(await startUpError(adapter, { controllers: [A], prepare })).toMatch(
      /A\.a: this handler is not recognisable/,
    );
  });

  test('start-up fails for a path that ends in two slashes', async () => {
    const controllers = [controller('A', { a: GetMapping('/a//') })];
    expect(await startUpError(adapter, { controllers })).toContain(
      'A.a: Nest cannot route "/a//", which ends in two slashes. Remove one slash.',
    );
  });

  test('reports all start-up errors in one message, each with the handler, the value and the fix', async () => {
    const A = controller('A', {
      first: GetMapping('/same'),
      second: GetMapping('/same'),
      several: GetMapping({ path: '/a/{id', produces: ['csv', 'xml'], params: '=1' }),
      typo: GetMapping({ path: '/b', produce: 'text/csv' } as any),
      method: RequestMapping({ path: '/c', method: 'FETCH' }),
      wrongImport: NestRequestMapping({ path: '/h', method: 'GET' } as any),
      twice: [GetMapping('/d'), PostMapping('/d')],
      clash: [GetMapping('/e'), Post('e')],
      header: GetMapping({ path: '/f', headers: 'X-A: 1' }),
      express: GetMapping('/g/:id(\\d+)'),
    });
    const Both = controller('Both', { a: GetMapping('/a') }, [
      Controller('x'),
      RequestMapping('/y'),
    ]);
    const options = {
      pathPrefix: [],
      ambiguity: 'loud',
      pathMatching: { suffixes: true },
      apiVersion: { heder: 'V' },
      writers: { csv: String },
      bodyLimit: 'big',
    };
    const message = await startUpError(adapter, { controllers: [A, Both], options });
    for (const text of [
      'A.second: this handler duplicates A.first',
      'A.several: path "/a/{id": a "{" is never closed',
      'A.several: produces "csv" is not a media type. Write it as type/subtype, such as "text/csv".',
      'A.several: produces "xml"',
      'A.several: params "=1"',
      'A.typo: "produce" is unknown',
      'A.method: method "FETCH"',
      'A.wrongImport: this handler uses the @RequestMapping of @nestjs/common (with the method "GET")',
      'A.twice: method is given twice',
      'A.clash: this handler has both a mapping decorator and the standard route POST',
      'A.header: headers "X-A: 1"',
      'A.express: path "/g/:id(\\d+)"',
      'Both.a: the controller has the path',
      '"pathPrefix" is unknown',
      'ambiguity is "loud"',
      "Set pathMatching.rules to 'ant'",
      '"apiVersion.heder" is unknown',
      'writers: "csv" is not a media type',
      'bodyLimit is "big"',
    ])
      expect(message).toContain(text);
  });

  test('request.params contains only the path variables', async () => {
    const a = {
      decorators: [GetMapping('/{my-id}/*/{name}.{ext}/{*rest}'), SetMetadata('x', 1)],
      parameters: [Req()],
      run: ({ params }) => params,
    };
    const { get } = await start(adapter, { controllers: [controller('A', { a })] });
    expect((await get('/1/any/a.tar.gz/x/y')).json).toEqual({
      'my-id': '1',
      name: 'a.tar',
      ext: 'gz',
      rest: '/x/y',
    });
  });
});

test('does nothing in an app without HTTP', async () => {
  @Module({
    imports: [RequestMappingModule.forRoot()],
    controllers: [controller('A', { a: GetMapping('/{broken') })],
  })
  class Root {}
  const context = await NestFactory.createApplicationContext(Root, { logger: false });
  expect(context.get(RequestMappingHandlerMapping).getMappings()).toEqual([]);
  await context.close();
});

test('start-up fails if the module is imported twice', async () => {
  expect(
    await startUpError('express', { imports: [RequestMappingModule.forRoot({ debug: true })] }),
  ).toContain('imported twice');
});

test("MethodCondition accepts every member of Nest's RequestMethod", () => {
  for (const [name, value] of Object.entries(RequestMethod)) {
    if (typeof value === 'number')
      expect(new MethodCondition(value).methods).toEqual(name === 'ALL' ? [] : [name]);
  }
});
