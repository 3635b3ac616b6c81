import { describe, expect, test } from '@jest/globals';
import { Controller, Get, HostParam, Module, Param, Query } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

/** A handler that responds with the named path parameters. */
const reading = (decorator, ...names) => ({
  decorators: [decorator],
  parameters: names.map((name) => Param(name)),
  run: (...values) => values.map((value) => String(value)).join(),
});

describe.each(ADAPTERS)('@Param on %s', (adapter) => {
  test('there is no warning for a variable from any source', async () => {
    const [wildcard, wildcardName] = adapter === 'fastify' ? ['*', '*'] : ['*rest', 'rest'];
    const all = ['region', 'org', 'tenant', 'team', 'id'];
    const Nested = controller(
      'Nested',
      {
        standard: reading(Get('a/:id'), ...all),
        mapped: reading(GetMapping('/b/{id:\\d+}'), ...all),
      },
      [Controller(':team')],
    );
    const Paths = controller('Paths', {
      several: reading(Get(['one', 'one/:id']), 'id'),
      severalMapped: reading(GetMapping(['/two', '/two/{team-id}']), 'team-id'),
      wildcard: reading(Get(`files/${wildcard}`), wildcardName),
      rest: reading(GetMapping('/rest/{name}.{ext}/{*more}'), 'name', 'ext', 'more'),
      adapterOnly: reading(Get('range/:from-:to'), 'from', 'to'),
      others: { decorators: [Get('others')], parameters: [Param(), Query('q'), HostParam('h')] },
    });
    class Base {
      @Get('list') list(@Param('owner') _owner) {}
      @Get('find/:id') find(@Param('id') _id?) {}
    }
    @Controller('owned/:owner')
    class Owned extends Base {}
    @Controller('first')
    class First extends Base {
      @Get('find') override find() {}
    }
    @Controller('base')
    class OverrideOnly extends controller('Parent', { find: reading(Get(':key'), 'key') }) {
      @Get() find() {}
    }
    @Module({ controllers: [Nested] })
    class OrgModule {}

    const { logs, bodyOrStatus } = await start(adapter, {
      imports: [OrgModule, RouterModule.register([{ path: 'orgs/:org', module: OrgModule }])],
      controllers: [Paths, Owned, First, OverrideOnly],
      options: { pathPrefixes: [{ prefix: '/t/{tenant}', when: (type) => type === Nested }] },
      prepare: (app) => app.setGlobalPrefix('r/:region'),
    });
    expect(logs.warn).toEqual([]);
    expect(await bodyOrStatus('/r/1/orgs/2/t/3/4/a/5')).toBe('1,2,3,4,5');
    expect(await bodyOrStatus('/r/1/orgs/2/t/3/4/b/5')).toBe('1,2,3,4,5');
    expect(await bodyOrStatus('/r/1/files/a')).toBe('a');
  });

  test('a name that no path has gets a warning, and its value is undefined', async () => {
    const A = controller('A', {
      standard: reading(Get(['a/:id', 'b/:key']), 'ID'),
      mapped: reading(GetMapping('/c/{id}/**'), 'id', 'rest_3'),
      adapterOnly: reading(Get('d/:from-:to'), 'till'),
    });
    const Hosted = controller('Hosted', { get: reading(Get('e'), 'account') }, [
      Controller({ host: ':account.example.com' }),
    ]);
    class Base {
      @Get(':id') get(@Param('key') key) {
        return String(key);
      }
    }
    @Controller('f')
    class Inheriting extends Base {}

    const { logs, bodyOrStatus } = await start(adapter, { controllers: [A, Hosted, Inheriting] });
    expect(logs.warn.toSorted()).toEqual([
      expect.stringMatching(/^A\.adapterOnly: @Param\("till"\)/),
      expect.stringMatching(/^A\.mapped: @Param\("rest_3"\)/),
      'A.standard: @Param("ID") is always undefined, because /a/:id or /b/:key has no such variable. Use the name that the path has, or add the variable to the path.',
      expect.stringMatching(/^Hosted\.get: .* use @HostParam\("account"\)/),
      expect.stringMatching(/^Inheriting\.get: @Param\("key"\)/),
    ]);
    const urls = ['/a/1', '/c/1/2', '/d/1-2', '/e', '/f/1'];
    const results = urls.map((url) => bodyOrStatus(url, { host: 'acme.example.com' }));
    for (const text of await Promise.all(results)) expect(text).toMatch(/undefined$/);
  });
});
