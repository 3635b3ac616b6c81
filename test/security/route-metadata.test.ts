import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Injectable, Module, UseGuards } from '@nestjs/common';
import { ModulesContainer, NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { GetMapping, RequestMappingModule } from 'nestjs-request-mapping';
import { ADAPTERS, createAdapter, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { secret } from '../support/security.js';

const pathPrefixes = [{ prefix: '/p', when: () => true }];

describe.each(ADAPTERS)('route metadata on %s', (adapter) => {
  test('a guard that looks up its RouterModule path sees the declared controller path', async () => {
    @Injectable()
    class AdminGuard {
      constructor(private readonly modules: ModulesContainer) {}
      canActivate(context) {
        const host = [...this.modules.values()].find(({ controllers }) =>
          [...controllers.values()].some(({ metatype }) => metatype === context.getClass()),
        );
        Reflect.getMetadata(`__module_path__${this.modules.applicationId}`, host!.metatype);
        return Reflect.getMetadata('path', context.getClass()) !== 'admin';
      }
    }
    const Admin = controller('Admin', { keys: secret(GetMapping('/keys')) }, [
      Controller('admin'),
      UseGuards(AdminGuard),
    ]);
    const { bodyOrStatus } = await start(adapter, { controllers: [Admin] });
    expect(await bodyOrStatus('/admin/keys')).toBe(403);
  });

  test('the classes are unchanged right after Swagger has read them', async () => {
    const A = controller('A', { a: GetMapping('/{id}') }, [Controller('a')]);
    const { app } = await start(adapter, { controllers: [A], options: { pathPrefixes } });
    const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    expect([Object.keys(paths), Reflect.getMetadata('path', A)]).toEqual([['/p/a/{id}'], 'a']);
  });

  test('an app without the module keeps its paths while another app starts', async () => {
    const Shared = controller('Shared', { a: Get('a') }, [Controller('shared')]);
    const passes = (_request, _response, next) => next();
    // Try many delays, so that the second app starts during each step of the first app's start-up.
    for (let delay = 0; delay < 120; delay += 4) {
      const create = async (imports) => {
        @Module({ imports, controllers: [Shared] })
        class AppModule {
          configure(consumer) {
            consumer.apply(passes).forRoutes(Shared);
          }
        }
        return NestFactory.create(AppModule, await createAdapter(adapter), { logger: false });
      };
      const app = await create([RequestMappingModule.forRoot({ pathPrefixes })]);
      const other = await create([]);
      const registered: string[] = [];
      const otherAdapter = other.getHttpAdapter();
      const get = otherAdapter.get.bind(otherAdapter);
      otherAdapter.get = ((path, handler) => (registered.push(path), get(path, handler))) as any;
      const afterTicks = async (count, run) => {
        for (let tick = 0; tick < count; tick++) await Promise.resolve();
        await run();
      };
      await Promise.all([afterTicks(60, () => app.init()), afterTicks(delay, () => other.init())]);
      await Promise.all([app.close(), other.close()]);
      expect(registered).toEqual(['/shared/a']);
    }
  });
});
