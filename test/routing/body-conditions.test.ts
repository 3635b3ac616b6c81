import { describe, expect, test } from '@jest/globals';
import { Body } from '@nestjs/common';
import { MatchBody, PostMapping, PRESENT } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const on = (test, options?) => [PostMapping('/a'), MatchBody(test, options)];
const form = (fields) => new URLSearchParams(fields).toString();

describe.each(ADAPTERS)('@MatchBody on %s', (adapter) => {
  async function serve(handlers, setup = {}) {
    const controllers = [controller('A', { ...handlers, other: PostMapping('/a') })];
    const app = await start(adapter, { controllers, ...setup });
    const winner = async (body, type = JSON_TYPE) =>
      (await app.post('/a', type, typeof body === 'string' ? body : JSON.stringify(body))).text;
    return { ...app, winner };
  }

  test('precedence is: one value, a list, a regex, PRESENT, and then a predicate', async () => {
    const { winner, logs } = await serve({
      large: on((body) => body.amount > 1000),
      present: on({ type: PRESENT }),
      regex: on({ type: /^invoice\./ }),
      list: on({ type: ['invoice.paid', 'invoice.due'] }),
      value: on({ type: 'invoice.paid' }),
    });
    const types = ['invoice.paid', 'invoice.due', 'invoice.sent', null, undefined];
    expect(await Promise.all(types.map((type) => winner({ type, amount: 2000 })))).toEqual([
      'value',
      'list',
      'regex',
      'present',
      'large',
    ]);
    expect(logs.warn).toEqual([]);
  });

  test.each(['headers', 'params'])('values have the same precedence in %s', async (kind) => {
    const requiring = (a) => PostMapping({ path: '/a', [kind]: { a } });
    const { bodyOrStatus, logs } = await serve({
      regex: requiring(/^x/),
      list: requiring(['x1', 'x2']),
      value: requiring('x1'),
    });
    const winnerFor = (a) => bodyOrStatus(`/a?a=${a}`, { a }, 'POST');
    expect([
      await winnerFor('x1'),
      await winnerFor('x2'),
      await winnerFor('x3'),
      logs.warn,
    ]).toEqual(['value', 'list', 'regex', []]);
  });

  test.each([
    ['entry[0].field', { entry: [{ field: 1 }] }, { entry: [{}, { field: 1 }] }],
    ['entry.0.field', { entry: [{ field: 1 }] }, { entry: [] }],
    [
      'entry[*].changes.*.field',
      { entry: [{}, { changes: [{}, { field: 1 }] }] },
      { entry: [{ changes: 1 }] },
    ],
    ['[*].event', [{}, { event: 1 }], { event: 1 }],
    ['@odata.type', { '@odata.type': 1 }, { '@odata': 1 }],
    [
      'value[0].data.@odata.type',
      { value: [{ data: { '@odata.type': 1 } }] },
      { value: [{ data: {} }] },
    ],
    ["a['b.c']", { a: { 'b.c': 1 } }, { a: { b: { c: 1 } } }],
    ['a[b]', { 'a[b]': 1 }, { a: 1 }],
    ['a.length', { a: [0] }, { a: 'x' }],
  ])('the path %s', async (path, matching, other) => {
    const { winner } = await serve({ event: on({ [path]: 1 }) });
    expect([await winner(matching), await winner(other)]).toEqual(['event', 'other']);
  });

  test('behind a raw parser, the condition reads the bytes and the handler keeps them', async () => {
    const prepare = (app) =>
      adapter === 'fastify'
        ? app.useBodyParser(JSON_TYPE, {}, (_request, bytes, done) => done(null, bytes))
        : app.useBodyParser('raw', { type: JSON_TYPE });
    const paid = {
      decorators: on({ type: 'paid' }),
      parameters: [Body()],
      run: (body) => `${Buffer.isBuffer(body)}`,
    };
    const { winner } = await serve(
      {
        paid,
        large: on((body) => body.amount > 1),
        own: [...on((bytes) => JSON.parse(bytes).own), ...on(() => true).slice(1)],
      },
      { prepare },
    );
    expect([
      await winner({ type: 'paid' }),
      await winner({ amount: 2 }),
      await winner({ own: true }),
      await winner('{broken'),
    ]).toEqual(['true', 'large', 'own', 'other']);
  });

  test('JSON in a form field, and JSON as text, for one handler', async () => {
    const echo = (decorators) => ({
      decorators,
      parameters: [Body()],
      run: (body) => body.payload ?? body,
    });
    const { winner } = await serve({
      slack: echo(on({ type: 'block_actions' }, { jsonField: 'payload' })),
      sns: echo(on({ Type: 'Notification' }, { json: true })),
      strict: on({ type: 'strict' }),
    });
    const [actions, notification] = ['{"type":"block_actions"}', '{"Type":"Notification"}'];
    expect([
      await winner(form({ payload: actions }), FORM),
      await winner(actions),
      await winner(notification, 'text/plain; charset=UTF-8'),
      await winner(form({ payload: '{' }), FORM),
      await winner(form({ payload: '{"type":"strict"}' }), FORM),
      await winner('{"type":"strict"}', 'text/plain'),
    ]).toEqual([actions, actions, notification, 'other', 'other', 'other']);
  });
});

test('an unknown option of @MatchBody stops the app', async () => {
  const controllers = [controller('A', { a: on({ a: 1 }, { field: 'payload' }) })];
  expect(await startUpError('express', { controllers })).toMatch(
    /A.a: "@MatchBody options.field" is unknown/,
  );
});

test.each(ADAPTERS)(
  'on %s, a nested field of a form matches in both notations',
  async (adapter) => {
    const A = controller('A', {
      dotted: [PostMapping('/dotted'), MatchBody({ 'data.list_id': '1' })],
      bracketed: [PostMapping('/bracketed'), MatchBody({ 'data[list_id]': '1' })],
    });
    const { post } = await start(adapter, { controllers: [A] });
    for (const name of ['dotted', 'bracketed'])
      expect(
        (await post(`/${name}`, 'application/x-www-form-urlencoded', 'data[list_id]=1')).text,
      ).toBe(name);
  },
);
