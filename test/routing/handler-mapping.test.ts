import { describe, expect, test } from '@jest/globals';
import {
  Controller,
  Get,
  Global,
  Inject,
  Injectable,
  Module,
  Param,
  UseGuards,
} from '@nestjs/common';
import { DocumentBuilder } from '@nestjs/swagger';
import express from 'express';
import {
  GetMapping,
  MatrixVariable,
  PostMapping,
  RequestMappingHandlerMapping,
  RequestMappingInfo,
  RequestMappingModule,
} from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, AUTHORIZED } from '../support/security.js';

@Global()
@Module({ providers: [{ provide: 'alias', useValue: '/old' }], exports: ['alias'] })
class Settings {}

@Injectable()
class Conventions extends RequestMappingHandlerMapping {
  readonly calls: string[] = [];

  constructor(@Inject('alias') private readonly alias: string) {
    super();
  }

  override getMappingForMethod({ method }, declared) {
    this.calls.push(`${method} ${declared?.patterns.join()}`);
    if (method.startsWith('hidden')) return undefined;
    if (method === 'listAll') return RequestMappingInfo.paths('/all/{id}').methods('GET').build();
    return method === 'aliased'
      ? [declared, declared.mutate().paths(this.alias).build()]
      : declared;
  }
}

const shop = () =>
  controller(
    'Shop',
    {
      aliased: GetMapping('/a'),
      standard: Get('b'),
      hidden: GetMapping('/c'),
      hiddenStandard: Get('d'),
      listAll: {
        decorators: [
          UseGuards({
            canActivate: (context) => context.switchToHttp().getRequest().params.id !== '13',
          }),
        ],
        parameters: [Param('id')],
        run: (id) => `all ${id}`,
      },
      helper: [],
    },
    [Controller('shop')],
  );
const all = (bodyOrStatus, urls, headers?) =>
  Promise.all(urls.map((url) => bodyOrStatus(url, headers)));

describe.each(ADAPTERS)('on %s', (adapter) => {
  test('a subclass can add paths, drop handlers and map by convention, before transformMapping runs', async () => {
    const Shop = shop();
    const transformed = [];
    const { bodyOrStatus, app, mappings } = await start(adapter, {
      imports: [Settings],
      controllers: [Shop],
      configure: (consumer) => consumer.apply(auth).forRoutes(Shop),
      options: {
        handlerMapping: Conventions,
        pathPrefixes: [{ prefix: '/p', when: () => true }],
        transformMapping: (info) => (transformed.push(...info.patterns), info),
      },
    });
    expect(app.get(Conventions)).toBe(mappings);
    expect(app.get(Conventions).calls).toEqual([
      'aliased /p/shop/a',
      'standard /p/shop/b',
      'hidden /p/shop/c',
      'hiddenStandard /p/shop/d',
      'listAll undefined',
      'helper undefined',
    ]);
    expect(transformed).toEqual(['/p/shop/a', '/old', '/p/shop/b', '/all/{id}']);
    const urls = ['/p/shop/a', '/old', '/p/shop/b', '/p/shop/c', '/p/shop/d', '/all/1', '/all/13'];
    expect(await all(bodyOrStatus, urls, AUTHORIZED)).toEqual([
      'aliased',
      'aliased',
      'standard',
      404,
      404,
      'all 1',
      403,
    ]);
    expect(await all(bodyOrStatus, ['/old', '/all/1'])).toEqual([401, 401]);
    const { paths } = createOpenApiDocument(app, new DocumentBuilder().build());
    expect(Object.keys(paths)).toEqual(['/p/shop/a', '/old', '/p/shop/b', '/all/{id}']);
  });

  test.each([
    [
      'forRootAsync',
      {
        options: false,
        imports: [
          RequestMappingModule.forRootAsync({
            imports: [Settings],
            handlerMapping: Conventions,
            useFactory: () => ({}),
          }),
        ],
      },
    ],
    [
      'overrideProvider',
      {
        imports: [Settings],
        override: (builder) =>
          builder.overrideProvider(RequestMappingHandlerMapping).useClass(Conventions),
      },
    ],
  ])('a subclass of the handler mapping can be given by %s', async (_name, setup) => {
    const { bodyOrStatus } = await start(adapter, { controllers: [shop()], ...setup });
    expect(await all(bodyOrStatus, ['/old', '/shop/c', '/all/1'])).toEqual([
      'aliased',
      404,
      'all 1',
    ]);
  });

  test('@MatrixVariable can be required', async () => {
    const a = {
      decorators: [GetMapping('/{id}')],
      parameters: [MatrixVariable('q', { required: true })],
      run: (q) => q,
    };
    const { bodyOrStatus, get } = await start(adapter, {
      options: { pathMatching: { matrixVariables: true } },
      controllers: [controller('A', { a })],
    });
    expect(await bodyOrStatus('/1;q=2')).toBe('2');
    expect((await get('/1;r=2')).json).toMatchObject({
      statusCode: 400,
      message: 'The matrix variable "q" is required.',
    });
  });
});

test('start-up fails if handlerMapping is not a subclass, comes from useFactory or returns a wrong value', async () => {
  expect(await startUpError('express', { options: { handlerMapping: class Other {} } })).toContain(
    'handlerMapping is the function Other. It must be a subclass of RequestMappingHandlerMapping.',
  );
  const late = RequestMappingModule.forRootAsync({
    useFactory: () => ({ handlerMapping: Conventions }),
  });
  expect(await startUpError('express', { options: false, imports: [late] })).toContain(
    'Pass handlerMapping to forRootAsync() itself',
  );
  class Wrong extends RequestMappingHandlerMapping {
    override getMappingForMethod(): any {
      return '/a';
    }
  }
  expect(
    await startUpError('express', { options: { handlerMapping: Wrong }, controllers: [shop()] }),
  ).toContain('Shop.helper: getMappingForMethod returned "/a". Return a RequestMappingInfo');
});

describe('caseSensitive: false', () => {
  const options = { pathMatching: { caseSensitive: false } };
  const echo = (path) => ({
    decorators: [GetMapping(path)],
    parameters: [Param()],
    run: (params) => JSON.stringify(params),
  });
  const controllers = [
    controller('A', {
      a: echo('/Users/{id}'),
      b: echo('/f/{name}.json'),
      c: echo('/v/x{n:[a-z]+}'),
    }),
  ];

  test.each([
    ['express', undefined],
    ['fastify', { routerOptions: { caseSensitive: false } }],
  ])(
    'on %s ignores the case of literals, and keeps that of variables',
    async (adapter, adapterOptions) => {
      const configure = (consumer) => consumer.apply(auth).forRoutes('Users/:id');
      const { bodyOrStatus } = await start(adapter, {
        options,
        controllers,
        adapterOptions,
        configure,
      });
      expect(
        await all(
          bodyOrStatus,
          ['/USERS/Ann', '/users/A%20b', '/F/Ab.JSON', '/V/Xab', '/v/xAB'],
          AUTHORIZED,
        ),
      ).toEqual(['{"id":"Ann"}', '{"id":"A b"}', '{"name":"Ab"}', '{"n":"ab"}', 404]);
      expect([401, 404]).toContain(await bodyOrStatus('/USERS/Ann'));
    },
  );

  test.each(ADAPTERS)('is a start-up error if %s is case-sensitive', async (adapter) => {
    const adapterOptions =
      adapter === 'express' ? express().enable('case sensitive routing') : undefined;
    const setting = {
      express: '"case sensitive routing"',
      fastify: 'caseSensitive: false }',
      node: 'has no setting',
    }[adapter];
    expect(await startUpError(adapter, { options, controllers, adapterOptions })).toContain(
      setting,
    );
  });

  test('makes duplicates of paths that differ only by case', async () => {
    const duplicates = controller('A', { a: GetMapping('/a'), b: GetMapping('/A') });
    expect(await startUpError('express', { options, controllers: [duplicates] })).toContain(
      'A.b: this handler duplicates A.a',
    );
  });
});

test('likely mistakes that would end in a silent 404 get a warning', async () => {
  class Base {
    @GetMapping('/a')
    lost() {}
    @GetMapping('/b')
    kept() {}
  }
  @Controller()
  class Child extends Base {
    override lost() {}
    @GetMapping('/b')
    override kept() {}
    @PostMapping({ path: '/c', headers: ['X-Event=push', 'x-event=tag'] })
    both() {}
    @GetMapping({ path: '/d', params: ['a=1', '!a'] })
    neither() {}
    @GetMapping({ path: '/e', params: ['a', 'a!=1', 'A=2'] })
    fine() {}
    @GetMapping('/f/{id}')
    matrix(@MatrixVariable('q') _q: string) {}
  }
  @Injectable()
  class Service {
    @GetMapping('/g')
    misplaced() {}
  }
  const { logs } = await start('express', { controllers: [Child], providers: [Service] });
  expect(logs.warn).toEqual([
    expect.stringMatching(
      /^Child.lost: this method overrides Base.lost but has no mapping.* Repeat the decorators/,
    ),
    expect.stringMatching(
      /^Service.misplaced: .* provider and not a controller.* list it in the module's controllers/,
    ),
    expect.stringMatching(
      /^Child.both: headers "X-Event=push" and "x-event=tag" can never both match/,
    ),
    expect.stringMatching(/^Child.neither: params "a=1" and "!a" can never both match/),
    expect.stringMatching(
      /^Child.matrix: this handler has @MatrixVariable\("q"\).* matrixVariables: true/,
    ),
  ]);
});
