import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Header, Param, ParseIntPipe, Version } from '@nestjs/common';
import { GetMapping, MatchedMapping, MatrixVariable } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

describe.each(ADAPTERS)("Spring's options on %s", (adapter) => {
  test('an extension that is not known to be safe cannot name a download', async () => {
    const A = controller('A', {
      users: GetMapping(['/users', '/users/{id}', '/tools/setup.bat']),
      page: GetMapping({ path: '/page', produces: 'text/html' }),
      own: [GetMapping('/own'), Header('Content-Disposition', 'attachment')],
    });
    const options = {
      pathMatching: { rules: 'ant', suffixes: true, matrixVariables: true },
      contentNegotiation: { mediaTypes: { ics: 'text/calendar' } },
    };
    const { get } = await start(adapter, { controllers: [A], options });
    const disposition = async (url) => [url, (await get(url)).headers['content-disposition']];
    for (const url of [
      '/users.bat',
      '/users.CMD',
      '/users.html',
      '/users/1%2Ebat',
      '/users/1;setup.bat',
      '/users/1.bat;a.json',
    ])
      expect(await disposition(url)).toEqual([url, 'inline;filename=f.txt']);
    for (const url of ['/users', '/users.json', '/users.ics', '/page.html', '/tools/setup.bat'])
      expect(await disposition(url)).toEqual([url, undefined]);
    expect(await disposition('/own.bat')).toEqual(['/own.bat', 'attachment']);
  });

  test.each([{ rules: 'ant', suffixes: true }, { matrixVariables: true }])(
    'an unsafe extension in a path variable cannot name a download, with %j',
    async (pathMatching) => {
      const A = controller('A', { file: GetMapping('/v1.0/{name}') });
      const { get } = await start(adapter, { controllers: [A], options: { pathMatching } });
      const disposition = async (url) => (await get(url)).headers['content-disposition'];
      expect(await disposition('/v1.0/setup.bat')).toBe('inline;filename=f.txt');
      expect(await disposition('/v1.0/notes.txt')).toBeUndefined();
    },
  );

  test('@MatrixVariable takes pipes, a path variable and lists', async () => {
    @Controller()
    class Pets {
      @GetMapping('/owners/{owner}/pets/{pet}')
      pet(
        @Param('pet') pet: string,
        @MatrixVariable('q', { pathVariable: 'pet' }, ParseIntPipe) q: number,
        @MatrixVariable('color') colors: string[],
        @MatrixVariable('size', new ParseIntPipe({ optional: true })) size?: number,
      ) {
        return { pet, q, colors, size };
      }
    }
    const { get } = await start(adapter, {
      controllers: [Pets],
      options: { pathMatching: { matrixVariables: true } },
    });
    expect((await get('/owners/1;q=11;size=3/pets/rex;q=22;color=red')).json).toEqual({
      pet: 'rex',
      q: 22,
      colors: ['red'],
      size: 3,
    });
    expect((await get('/owners/1/pets/rex;q=1;color=a,b%2Cc')).json).toEqual({
      pet: 'rex',
      q: 1,
      colors: ['a', 'b,c'],
    });
    for (const url of ['/owners/1/pets/rex;q=x', '/owners/1;color=a/pets/rex;q=1;color=b'])
      expect((await get(url)).status).toBe(400);
    const off = await start(adapter, {
      controllers: [
        controller('A', {
          a: { decorators: [GetMapping('/{a}')], parameters: [Param('a')], run: (a) => a },
        }),
      ],
    });
    expect(await off.bodyOrStatus('/x;q=1')).toBe('x;q=1');
  });

  test('a custom strategy runs before the other sources of the media type', async () => {
    const A = controller('A', {
      csv: GetMapping({ path: '/a', produces: 'text/csv' }),
      json: GetMapping({ path: '/a', produces: 'application/json' }),
    });
    const contentNegotiation = {
      strategy: (request) => (request.header('user-agent') === 'Excel' ? 'text/csv' : undefined),
      parameter: 'f',
      mediaTypes: { json: 'application/json' },
    };
    const { bodyOrStatus } = await start(adapter, {
      controllers: [A],
      options: { contentNegotiation },
    });
    expect([
      await bodyOrStatus('/a?f=json', { 'user-agent': 'Excel' }),
      await bodyOrStatus('/a?f=json', { accept: 'text/csv' }),
      await bodyOrStatus('/a?f=constructor'),
    ]).toEqual(['csv', 'json', 406]);
  });

  test('a 400 for the version lists the supported versions, and standard routes need no version', async () => {
    const version = {
      decorators: [GetMapping({ path: '/a', version: '1.2+' })],
      parameters: [MatchedMapping()],
      run: (match) => match.version,
    };
    const options = { apiVersion: { header: 'API-Version', supported: ['2', '1.10'] } };
    const { get, bodyOrStatus } = await start(adapter, {
      controllers: [controller('A', { version, health: Get('health') })],
      options,
    });
    expect(await get('/a', { 'api-version': 'v1.10' })).toMatchObject({
      text: '1.10',
      headers: { vary: 'API-Version' },
    });
    for (const headers of [
      {},
      { 'api-version': '3' },
      { 'api-version': '1' },
      { 'api-version': '<b>' },
    ]) {
      expect((await get('/a', headers)).json).toMatchObject({
        statusCode: 400,
        message: expect.stringMatching(/^[\w ]+\. Supported versions: 1\.2, 1\.10, 2\.$/),
      });
    }
    expect(await bodyOrStatus('/health')).toBe('health');
  });

  test("a handler with both a mapping version and Nest's @Version stops the app", async () => {
    const A = controller('A', {
      a: [GetMapping({ path: '/a', version: '1' }), Version('1')],
      b: GetMapping({ path: '/b', version: 'one' }),
    });
    const message = await startUpError(adapter, {
      controllers: [A],
      options: { apiVersion: { query: 'v' } },
    });
    expect(message).toContain(`A.a: this handler has both version "1" and Nest's @Version`);
    expect(message).toContain('A.b: version "one"');
  });
});
