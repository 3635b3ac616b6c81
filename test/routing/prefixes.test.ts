import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Module, Param, SetMetadata } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { Controllers, GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const params = (decorator) => ({
  decorators: [decorator],
  parameters: [Param()],
  run: (all) => JSON.stringify(all),
});

describe.each(ADAPTERS)('prefixes on %s', (adapter) => {
  test('each predicate picks its controllers, and the first entry wins', async () => {
    const Tagged = Reflector.createDecorator();
    const [A, Base, D, E, Outside] = ['a', 'b', 'd', 'e', 'outside'].map((name) =>
      controller(name, { [name]: GetMapping(name) }),
    );
    const C = controller('C', { c: Get('c') }, [Controller(), SetMetadata('admin', true)]);
    Tagged(undefined)(E);
    class B extends Base {}
    @Module({ controllers: [D] })
    class Feature {}
    const pathPrefixes = [
      { prefix: '/of', when: Controllers.of(A) },
      { prefix: 'extending', when: Controllers.extending(Base) },
      { prefix: '/metadata/', when: Controllers.withMetadata('admin') },
      { prefix: '/tagged', when: Controllers.withMetadata(Tagged) },
      { prefix: '/module', when: Controllers.inModule(Feature) },
      { prefix: '/late', when: Controllers.of(A) },
    ];
    const { bodyOrStatus } = await start(adapter, {
      imports: [Feature],
      controllers: [A, B, C, E, Outside],
      options: { pathPrefixes },
    });
    const urls = [
      '/of/a',
      '/extending/b',
      '/metadata/c',
      '/module/d',
      '/tagged/e',
      '/outside',
      '/late/a',
      '/c',
    ];
    expect(await Promise.all(urls.map((url) => bodyOrStatus(url)))).toEqual([
      'a',
      'b',
      'c',
      'd',
      'e',
      'outside',
      404,
      404,
    ]);
  });

  test('a prefix can be a list, be computed or contain variables, also for standard routes', async () => {
    const [Listed, Computed, Tenant] = ['Listed', 'Computed', 'Tenant'].map((name) =>
      controller(name, { mapped: params(GetMapping('/m/{id}')), standard: params(Get('p/:id')) }, [
        Controller(name.toLowerCase()),
      ]),
    );
    const pathPrefixes = [
      { prefix: ['', '/a', '/b'], when: Controllers.of(Listed) },
      { prefix: ({ name }) => `/\${root}/${name}`, when: Controllers.of(Computed) },
      { prefix: '/t/{tenant:[a-z]+}', when: () => true },
    ];
    const options = { pathPrefixes, placeholders: (key) => (key === 'root' ? 'v1' : undefined) };
    const { bodyOrStatus } = await start(adapter, {
      controllers: [Listed, Computed, Tenant],
      options,
    });
    for (const kind of ['m', 'p']) {
      for (const prefix of ['/listed', '/a/listed', '/b/listed', '/v1/Computed/computed'])
        expect(await bodyOrStatus(`${prefix}/${kind}/1`)).toBe('{"id":"1"}');
      expect(await bodyOrStatus(`/t/acme/tenant/${kind}/1`)).toBe('{"tenant":"acme","id":"1"}');
      expect(await bodyOrStatus(`/t/123/tenant/${kind}/1`)).toBe(404);
    }
  });

  test('transformMapping changes, multiplies or drops mappings', async () => {
    const A = controller('A', {
      aliased: GetMapping('/a'),
      dropped: GetMapping('/b'),
      standard: Get('c'),
      moved: Get('d/:id'),
    });
    const transformMapping = (info, { controller: type, method }) => {
      expect(type).toBe(A);
      if (method === 'aliased')
        return [info, info.mutate().paths('/old/a').methods('POST').build()];
      if (method === 'standard') return info.mutate().headers('X-Key').build();
      return method === 'dropped'
        ? []
        : info
            .mutate()
            .paths(...info.patterns.map((pattern) => `/v2${pattern}`))
            .build();
    };
    const { bodyOrStatus } = await start(adapter, {
      controllers: [A],
      options: { transformMapping },
    });
    expect([
      await bodyOrStatus('/a'),
      await bodyOrStatus('/old/a', {}, 'POST'),
      await bodyOrStatus('/old/a'),
      await bodyOrStatus('/b'),
    ]).toEqual(['aliased', 'aliased', 405, 404]);
    expect([
      await bodyOrStatus('/c'),
      await bodyOrStatus('/c', { 'x-key': '1' }),
      await bodyOrStatus('/v2/d/1'),
      await bodyOrStatus('/d/1'),
    ]).toEqual([404, 'standard', 'moved', 404]);
  });

  test('two apps share controller classes with different options', async () => {
    const controllers = [
      controller('A', { mapped: GetMapping('/${where}') }),
      controller('B', { standard: Get('standard') }),
    ];
    const setupFor = (name) => ({
      controllers,
      options: {
        placeholders: { where: name },
        pathPrefixes: [{ prefix: `/${name}`, when: () => true }],
      },
      async configure(consumer) {
        await new Promise((resolve) => setTimeout(resolve, 5));
        consumer
          .apply((_request, response, next) => (response.setHeader('x-app', name), next()))
          .forRoutes(...controllers);
      },
    });
    const apps = await Promise.all(['one', 'two'].map((name) => start(adapter, setupFor(name))));
    for (const [{ get, bodyOrStatus }, own, other] of [
      [apps[0], 'one', 'two'],
      [apps[1], 'two', 'one'],
    ] as const) {
      for (const url of [`/${own}/${own}`, `/${own}/standard`])
        expect(await get(url)).toMatchObject({ status: 200, headers: { 'x-app': own } });
      expect([
        await bodyOrStatus(`/${other}/${other}`),
        await bodyOrStatus(`/${other}/standard`),
      ]).toEqual([404, 404]);
    }
    for (const { close } of apps) await close();
    const { bodyOrStatus } = await start(adapter, {
      options: false,
      controllers: [controllers[1]],
    });
    expect(await bodyOrStatus('/standard')).toBe('standard');
  });
});

test('start-up fails for prefixes that cannot work', async () => {
  const A = controller('A', { a: Get('a') });
  const under = (prefix, when = () => true, imports = []) =>
    startUpError('express', {
      controllers: [A],
      imports,
      options: { pathPrefixes: [{ prefix, when }] },
    });
  @Module({ controllers: [A] })
  class Second {}
  expect(await under('/**')).toContain(
    'A.a: a standard route such as @Get() cannot have the prefix or class path "/**"',
  );
  expect(await under(() => 5)).toContain('A.a: the computed prefix is 5');
  expect(await under('/x', Controllers.inModule(Second), [Second])).toContain(
    'A.a: pathPrefixes gives different results for this controller',
  );
});
