import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Module, Param, SetMetadata } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { Controllers, GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, refusal, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const params = (decorator) => ({
  decorators: [decorator],
  parameters: [Param()],
  run: (all) => JSON.stringify(all),
});

describe.each(ADAPTERS)('prefixes on %s', (adapter) => {
  test('each predicate picks its controllers, and the first entry wins', async () => {
    const Tagged = Reflector.createDecorator();
    const [A, Base, D, E, Outside] = ['a', 'b', 'd', 'e', 'outside'].map((it) =>
      controller(it, { [it]: GetMapping(it) }),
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
    const { answer } = await start(adapter, {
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
    expect(await Promise.all(urls.map((url) => answer(url)))).toEqual([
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

  test("a prefix can be a list, be computed or contain variables, also for standard routes", async () => {
    const [Listed, Computed, Tenant] = ['Listed', 'Computed', 'Tenant'].map((name) =>
      controller(name, { mapped: params(GetMapping('/m/{id}')), plain: params(Get('p/:id')) }, [
        Controller(name.toLowerCase()),
      ]),
    );
    const pathPrefixes = [
      { prefix: ['', '/a', '/b'], when: Controllers.of(Listed) },
      { prefix: ({ name }) => `/\${root}/${name}`, when: Controllers.of(Computed) },
      { prefix: '/t/{tenant:[a-z]+}', when: () => true },
    ];
    const options = { pathPrefixes, placeholders: (key) => (key === 'root' ? 'v1' : undefined) };
    const { answer } = await start(adapter, { controllers: [Listed, Computed, Tenant], options });
    for (const kind of ['m', 'p']) {
      for (const prefix of ['/listed', '/a/listed', '/b/listed', '/v1/Computed/computed'])
        expect(await answer(`${prefix}/${kind}/1`)).toBe('{"id":"1"}');
      expect(await answer(`/t/acme/tenant/${kind}/1`)).toBe('{"tenant":"acme","id":"1"}');
      expect(await answer(`/t/123/tenant/${kind}/1`)).toBe(404);
    }
  });

  test('transformMapping changes, multiplies or drops mappings', async () => {
    const A = controller('A', {
      aliased: GetMapping('/a'),
      dropped: GetMapping('/b'),
      plain: Get('c'),
      moved: Get('d/:id'),
    });
    const transformMapping = (info, { controller: type, method }) => {
      expect(type).toBe(A);
      if (method === 'aliased')
        return [info, info.mutate().paths('/old/a').methods('POST').build()];
      if (method === 'plain') return info.mutate().headers('X-Key').build();
      return method === 'dropped'
        ? []
        : info
            .mutate()
            .paths(...info.patterns.map((it) => `/v2${it}`))
            .build();
    };
    const { answer } = await start(adapter, { controllers: [A], options: { transformMapping } });
    expect([
      await answer('/a'),
      await answer('/old/a', {}, 'POST'),
      await answer('/old/a'),
      await answer('/b'),
    ]).toEqual(['aliased', 'aliased', 405, 404]);
    expect([
      await answer('/c'),
      await answer('/c', { 'x-key': '1' }),
      await answer('/v2/d/1'),
      await answer('/d/1'),
    ]).toEqual([404, 'plain', 'moved', 404]);
  });

  test('two apps share controller classes with different options', async () => {
    const controllers = [
      controller('A', { mapped: GetMapping('/${where}') }),
      controller('B', { plain: Get('plain') }),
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
    for (const [{ get, answer }, own, other] of [
      [apps[0], 'one', 'two'],
      [apps[1], 'two', 'one'],
    ] as const) {
      for (const url of [`/${own}/${own}`, `/${own}/plain`])
        expect(await get(url)).toMatchObject({ status: 200, headers: { 'x-app': own } });
      expect([await answer(`/${other}/${other}`), await answer(`/${other}/plain`)]).toEqual([
        404, 404,
      ]);
    }
    for (const { close } of apps) await close();
    const { answer } = await start(adapter, { options: false, controllers: [controllers[1]] });
    expect(await answer('/plain')).toBe('plain');
  });
});

test("start-up fails for prefixes that cannot work", async () => {
  const A = controller('A', { a: Get('a') });
  const under = (prefix, when = () => true, imports = []) =>
    refusal('express', {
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
