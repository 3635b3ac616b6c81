// Guards, adapter subclasses and `next()` must work with this module as they do with Nest alone.
import { describe, expect, test } from '@jest/globals';
import {
  All,
  Controller,
  Get,
  Injectable,
  Next,
  RequestMethod,
  Scope,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { GetMapping, MatchHeaders, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, createAdapter, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { secret } from '../support/security.js';

describe.each(ADAPTERS)('on %s', (adapter) => {
  test.each([{}, { pathPrefixes: [{ prefix: '/p', when: () => true }] }])(
    'guards read the metadata that the decorators have written, with %j',
    async (options) => {
      const seen = [];
      const canActivate = (context) => {
        const targets = [context.getClass(), context.getHandler()];
        seen.push([
          ...targets.map((target) => Reflect.getMetadata('path', target)),
          Reflect.getMetadata('method', targets[1]),
        ]);
        return false;
      };
      const A = controller('A', { standard: Get('users'), mapped: GetMapping('/m/{id}') }, [
        Controller('admin'),
        UseGuards({ canActivate }),
      ]);
      const { bodyOrStatus, app } = await start(adapter, { options, controllers: [A] });
      const prefix = 'pathPrefixes' in options ? '/p' : '';
      const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build(), {
        ignoreGlobalPrefix: true,
      });
      expect(Object.keys(paths)).toEqual([`${prefix}/admin/users`, `${prefix}/admin/m/{id}`]);
      expect([
        await bodyOrStatus(`${prefix}/admin/users`),
        await bodyOrStatus(`${prefix}/admin/m/1`),
      ]).toEqual([403, 403]);
      expect(seen).toEqual([
        ['admin', 'users', RequestMethod.GET],
        ['admin', '/m/:id', RequestMethod.GET],
      ]);
    },
  );

  test.each([
    [Scope.DEFAULT, {}],
    [Scope.REQUEST, {}],
    [Scope.DEFAULT, { routeResolutionStrategy: 'specificity' }],
  ])(
    'guards get the original function of an inherited handler, in scope %s with %j',
    async (scope, appOptions) => {
      class Base {
        @Get('list')
        list() {
          return this.constructor.name;
        }
      }
      const list = Reflect.get(Base.prototype, 'list');
      @Controller({ path: 'a', scope })
      class A extends Base {}
      @Controller('b')
      class B extends Base {}
      @Controller('b')
      @MatchHeaders('X-C')
      class C extends Base {}
      const handlers = new Set();
      const canActivate = (context) => {
        handlers.add(context.getHandler());
        return (
          !Reflect.getOwnMetadata('closed', context.getHandler()) ||
          !!context.switchToHttp().getRequest().headers.key
        );
      };
      const prepare = (app) => (
        Reflect.defineMetadata('closed', true, list),
        app.useGlobalGuards({ canActivate })
      );
      const options = { pathPrefixes: [{ prefix: '/p', when: (type) => type === A }] };
      const { bodyOrStatus } = await start(adapter, {
        controllers: [A, B, C],
        options,
        prepare,
        appOptions,
      });
      expect([await bodyOrStatus('/p/a/list'), await bodyOrStatus('/b/list')]).toEqual([403, 403]);
      expect([
        await bodyOrStatus('/p/a/list', { key: '1' }),
        await bodyOrStatus('/b/list', { key: '1' }),
        await bodyOrStatus('/b/list', { key: '1', 'x-c': '1' }),
      ]).toEqual(['A', 'B', 'C']);
      expect([...handlers]).toEqual([list]);
      expect(Object.getOwnPropertyNames(B.prototype)).toEqual(['constructor']);
    },
  );

  test("next('router') ends the routing", async () => {
    const gate = (decorator) => ({
      decorators: [decorator],
      parameters: [Next()],
      run: (next) => void next('router'),
    });
    const A = controller('A', {
      standard: gate(All('standard')),
      behindStandard: secret(Get('standard')),
      mapped: gate(GetMapping('/mapped/a')),
      behindMapped: secret(GetMapping('/mapped/{x}')),
    });
    const { bodyOrStatus } = await start(adapter, { controllers: [A] });
    expect([
      await bodyOrStatus('/standard'),
      await bodyOrStatus('/mapped/a'),
      await bodyOrStatus('/mapped/b'),
    ]).toEqual([404, 404, 'secret']);
  });

  test.each([
    ['denied', 500],
    [{ statusCode: 403, message: 'No.' }, 403],
    [{ statusCode: 403 }, expect.any(Number)],
  ])('next(%j) is an error', async (error, status) => {
    const gate = {
      decorators: [GetMapping('/a')],
      parameters: [Next()],
      run: (next) => void next(error),
    };
    const { bodyOrStatus } = await start(adapter, { controllers: [controller('A', { gate })] });
    expect(await bodyOrStatus('/a')).toEqual(status);
  });

  test("an adapter's subclass wraps each handler, and sees its path and metadata", async () => {
    const DefaultAdapter = (await createAdapter(adapter)).constructor;
    class Checking extends DefaultAdapter {
      get(path, handler) {
        const isOpen = path.startsWith('/open') || Reflect.getMetadata('open', handler);
        return super.get(path, (request, response, next) =>
          isOpen ? handler(request, response, next) : void response.status(401).send(''),
        );
      }
    }
    const A = controller('A', {
      standard: Get('standard'),
      both: GetMapping(['/open/a', '/closed/a']),
      csv: [GetMapping({ path: '/r/csv', produces: 'text/csv' }), SetMetadata('open', true)],
      wider: RequestMapping({ path: '/r/{id}', method: ['GET', 'POST'] }),
      range: [Get('n/:a-:b'), MatchHeaders('X-A'), SetMetadata('open', true)],
      otherRange: Get('n/:a-:b'),
    });
    const { bodyOrStatus } = await start(adapter, {
      adapter: new (Checking as any)(),
      controllers: [A],
    });
    expect([
      await bodyOrStatus('/standard'),
      await bodyOrStatus('/open/a'),
      await bodyOrStatus('/closed/a'),
      await bodyOrStatus('/r/csv'),
      await bodyOrStatus('/r/csv', { accept: 'text/html' }),
      await bodyOrStatus('/r/1', {}, 'POST'),
      await bodyOrStatus('/n/1-2', { 'x-a': '1' }),
      await bodyOrStatus('/n/1-2'),
    ]).toEqual([401, 'both', 401, 'csv', 401, 'wider', 'range', 401]);
  });

  test('conditions still apply when init() is called again after it has failed', async () => {
    let attempts = 0;
    @Injectable()
    class Flaky {
      onModuleInit() {
        if (++attempts === 1) throw new Error('not yet');
      }
    }
    const A = controller('A', { a: GetMapping({ path: '/{id:\\d+}', headers: 'X-Key=k' }) }, [
      Controller('x'),
    ]);
    const prepare = (app) => expect(app.init()).rejects.toThrow('not yet');
    const { bodyOrStatus } = await start(adapter, {
      controllers: [A],
      providers: [Flaky],
      prepare,
    });
    expect([
      await bodyOrStatus('/x/abc'),
      await bodyOrStatus('/x/1'),
      await bodyOrStatus('/x/1', { 'x-key': 'k' }),
    ]).toEqual([404, 404, 'a']);
  });
});
