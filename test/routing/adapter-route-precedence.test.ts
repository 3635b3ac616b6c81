// If several paths match a URL, the adapter's router may rank them differently from the module. The
// handler that the module ranks first must still run.
import { describe, expect, test } from '@jest/globals';
import { Get, Req } from '@nestjs/common';
import { GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

/** Starts an app whose handlers respond with their index and the route that the adapter reports. */
function serve(adapter: string, decorators: MethodDecorator[], setup = {}) {
  const run = (request) => request.routeOptions?.url ?? request.route.path;
  const handlers = decorators.map((decorator, at) => [
    `h${at}`,
    { decorators: [decorator], parameters: [Req()], run: (request) => `${at} ${run(request)}` },
  ]);
  return start(adapter, { controllers: [controller('A', Object.fromEntries(handlers))], ...setup });
}

describe.each(ADAPTERS)('on %s, a route that the adapter prefers', (adapter) => {
  test('loses only the URLs that a better mapping matches', async () => {
    const { bodyOrStatus } = await serve(adapter, [
      GetMapping('/issues/comments/{id}'),
      GetMapping('/issues/{number}/Sub_issues'),
      GetMapping('/issues/{issue_number}/commentary'),
    ]);
    const cases = {
      '/issues/comments/1': '0 /issues/comments/:id',
      '/issues/comments/Sub_issues': '1 /issues/:number/Sub_issues',
      '/issues/comments/2': '0 /issues/comments/:id',
      '/issues/comments/commentary?a=b': '2 /issues/:issue_number/commentary',
      '/issues/comments/sub_issues': '0 /issues/comments/:id',
      '/issues/comments/commentary2': '0 /issues/comments/:id',
      '/issues/comments/3?next=/comments/commentary': '0 /issues/comments/:id',
    };
    for (const [url, expected] of Object.entries(cases))
      expect([url, await bodyOrStatus(url)]).toEqual([url, expected]);
  });

  test('loses to a pattern within a segment', async () => {
    const { bodyOrStatus } = await serve(adapter, [
      GetMapping('/compare/{range}'),
      GetMapping('/compare/v{range}.diff'),
    ]);
    const winners = [];
    for (const range of ['a', 'v1.diff', 'a.diff', 'v1', 'v%31.diff'])
      winners.push(parseInt(String(await bodyOrStatus(`/compare/${range}`))));
    expect(winners).toEqual([0, 1, 0, 0, 1]);
  });

  test('loses to each of many better mappings', async () => {
    const names = Array.from({ length: 20 }, (_, at) => `long${at}x`);
    const { bodyOrStatus } = await serve(adapter, [
      ...names.map((name) => GetMapping(`/{a}/${name}`)),
      GetMapping('/a/{b}'),
    ]);
    for (const [at, name] of [...names, 'other'].entries())
      expect(parseInt(String(await bodyOrStatus(`/a/${name}`)))).toBe(at);
  });

  test('gets "/" only if it is the root', async () => {
    const without = await serve(adapter, [GetMapping('/{id}')]);
    expect([await without.bodyOrStatus('/a'), await without.bodyOrStatus('/')]).toEqual([
      '0 /:id',
      404,
    ]);
    const { bodyOrStatus } = await serve(adapter, [GetMapping('/{id}'), GetMapping('/')]);
    expect([await bodyOrStatus('/a'), await bodyOrStatus('/'), await bodyOrStatus('/?a')]).toEqual([
      '0 /:id',
      '1 /',
      '1 /',
    ]);
  });
});

test('where Fastify ignores case, the better mapping wins in upper and lower case', async () => {
  const { bodyOrStatus } = await serve('fastify', [Get('p/:page'), Get(':section/Settings')], {
    adapterOptions: { routerOptions: { caseSensitive: false } },
  });
  expect([
    await bodyOrStatus('/p/a'),
    await bodyOrStatus('/P/SETTINGS'),
    await bodyOrStatus('/p/settings'),
  ]).toEqual(['0 /p/:page', '1 /:section/Settings', '1 /:section/Settings']);
});
