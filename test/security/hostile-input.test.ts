import net from 'node:net';
import { describe, expect, test } from '@jest/globals';
import { Body, Get, Param } from '@nestjs/common';
import { GetMapping, MatchedMapping, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

describe.each(ADAPTERS)('hostile input on %s', (adapter) => {
  const serve = (handlers, setup = {}) =>
    start(adapter, { controllers: [controller('A', handlers)], ...setup });

  test('an Accept header of more than 100 entries is a 400 on routes that look at it', async () => {
    const { get, bodyOrStatus } = await serve(
      {
        looks: GetMapping({ path: '/a', produces: 'text/csv' }),
        ignores: GetMapping('/b'),
        outranked: GetMapping({ path: '/{name:b}', produces: 'text/csv' }),
      },
      { options: { debug: true } },
    );
    const entries = (count) => ({
      accept: Array.from({ length: count }, (_, at) => (at ? `a/b${at}` : 'text/csv')).join(),
    });
    expect([
      await bodyOrStatus('/a', entries(100)),
      await bodyOrStatus('/b', entries(101)),
    ]).toEqual(['looks', 'ignores']);
    expect((await get('/a', entries(101))).json).toMatchObject({
      statusCode: 400,
      message: 'The Accept header has more than 100 entries.',
    });
  });

  test('a 14 KB path gets a response, with patterns that would make a regex backtrack', async () => {
    const adapterOptions = {
      express: undefined,
      node: { maxParamLength: 20_000 },
      fastify: { routerOptions: { maxParamLength: 20_000 } },
    }[adapter];
    const { bodyOrStatus } = await serve(
      { a: GetMapping(['/{a}-{b}-{c}-{d}.x', '/*a*a*a*a*b', '/**/a/**/a/**/a/**/b']) },
      { adapterOptions },
    );
    for (const [path, ending] of [
      [`/${'-'.repeat(14_000)}`, '.x'],
      [`/${'a'.repeat(14_000)}`, 'b'],
      ['/a'.repeat(7_000), '/b'],
    ]) {
      expect([await bodyOrStatus(path), await bodyOrStatus(path + ending)]).toEqual([404, 'a']);
    }
  });

  test('a long parameter gets the same response as without the module', async () => {
    const { bodyOrStatus } = await serve({ a: GetMapping('/a/{id}') });
    const withoutModule = await serve({ a: Get('a/:id') }, { options: false });
    const url = `/a/${'x'.repeat(101)}`;
    expect(await bodyOrStatus(url)).toBe(await withoutModule.bodyOrStatus(url));
  });

  test('broken percent-encoding is a 400', async () => {
    const { bodyOrStatus } = await serve(
      { a: GetMapping(['/a/{id}', '/w/**', '/f/{a}.{b}']) },
      { options: { pathMatching: { matrixVariables: true } } },
    );
    for (const url of ['/a/%', '/a/%E0%A4%A', '/a/%ff', '/w/x/%zz', '/f/%.a', '/a/1;b=%', '/%zz'])
      expect([url, await bodyOrStatus(url)]).toEqual([url, 400]);
  });

  test.each(['__proto__', 'constructor'])('%s is an ordinary name', async (name) => {
    const { bodyOrStatus } = await serve(
      {
        variable: {
          decorators: [GetMapping(`/v/{${name}}`)],
          parameters: [Param(), MatchedMapping()],
          run: (params, match) => JSON.stringify([params, match.matrixVariables]),
        },
        param: GetMapping({ path: '/p', params: `${name}=1` }),
        noParam: GetMapping({ path: '/p', params: `!${name}` }),
        header: GetMapping({ path: '/h', headers: `${name}=1` }),
        noHeader: GetMapping({ path: '/h', headers: `!${name}` }),
        type: GetMapping({ path: '/t', produces: `text/csv;${name}=1` }),
      },
      { options: { pathMatching: { matrixVariables: true } } },
    );
    expect(await bodyOrStatus('/v/x')).toBe(`[{"${name}":"x"},{}]`);
    expect(await bodyOrStatus(`/v/x;${name}=y`)).toBe(
      `[{"${name}":"x"},{"${name}":{"${name}":["y"]}}]`,
    );
    expect([await bodyOrStatus(`/p?${name}=1`), await bodyOrStatus('/p')]).toEqual([
      'param',
      'noParam',
    ]);
    expect([
      await bodyOrStatus('/t', { accept: `text/csv;${name}=1` }),
      await bodyOrStatus('/t', { accept: `text/csv;${name}=2` }),
    ]).toEqual(['type', 406]);
    expect(await bodyOrStatus('/h')).toBe('noHeader');
  });

  test('a header called __proto__ is seen', async () => {
    const { port } = await serve({ header: GetMapping({ path: '/h', headers: '__proto__=1' }) });
    const socket = net.connect(port, '127.0.0.1');
    socket.write('GET /h HTTP/1.1\r\nHost: h\r\n__proto__: 1\r\nConnection: close\r\n\r\n');
    expect(Buffer.concat(await socket.toArray()).toString()).toMatch(/^HTTP\/1.1 200[^]*header$/);
  });

  test('a client that leaves in the middle of its body does no harm', async () => {
    let calls = 0;
    const { port, post } = await serve({
      a: {
        decorators: [PostMapping({ path: '/a', consumes: 'text/csv' })],
        parameters: [Body()],
        run: () => String(++calls),
      },
    });
    const socket = net.connect(port, '127.0.0.1');
    socket.end(
      'POST /a HTTP/1.1\r\nHost: h\r\nContent-Type: text/csv\r\nContent-Length: 100\r\n\r\nabc',
    );
    await socket.toArray();
    expect((await post('/a', 'text/csv', 'a')).text).toBe('1');
  });

  test('text from a request stays out of responses, and on one line in logs', async () => {
    const { get, logs } = await serve(
      { a: GetMapping({ path: '/a/{x}', produces: 'text/csv' }) },
      { options: { debug: true } },
    );
    const { text } = await get('/a/%0A<b>?token=hush', { accept: '<script>\x85\x9b[31m' });
    expect(text).not.toMatch(/script|<b>/);
    expect(logs.debug[0].split('\n')).toEqual([
      expect.stringContaining('/a/%0A<b> -> 406'),
      expect.stringContaining('<script>\\u{85}\\u{9b}[31m'),
    ]);
    expect(logs.debug[0]).not.toContain('hush');
  });
});

test('a regex that can backtrack catastrophically gets a warning', async () => {
  const slow = ['(a+)+', '(a|aa)+', '(\\w+\\s?)*'];
  const fine = [
    '\\d+',
    '[a-z]+(-[a-z]+)*',
    '\\d+\\.\\d+\\.\\d+',
    '[0-9a-f]{8}-[0-9a-f]{4}',
    '.+',
    '\\p{L}+',
  ];
  const handlers = [...slow, ...fine].map((regex, at) => [
    `h${at}`,
    GetMapping(`/${at}/{id:${regex}}`),
  ]);
  const { logs } = await start('express', {
    controllers: [controller('A', Object.fromEntries(handlers))],
  });
  expect(logs.warn).toEqual(
    slow.map((regex, at) => expect.stringContaining(`A.h${at}: the regex "${regex}"`)),
  );
});
