import { describe, expect, test } from '@jest/globals';
import { GetMapping, MatchBody, MatchWhen, PostMapping, PRESENT } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

describe.each(ADAPTERS)('the exactness of values is the last criterion on %s', (adapter) => {
  const serve = (handlers, setup = {}) =>
    start(adapter, { controllers: [controller('A', handlers)], ...setup });
  const hook = (...conditions) => [PostMapping('/a'), ...conditions];
  const winnerFor = async (handlers, body, setup?) =>
    (await (await serve(handlers, setup)).post('/a', 'application/json', JSON.stringify(body)))
      .text;

  test('a newer version with a list beats an older version with one value', async () => {
    const at = (event, version) => GetMapping({ path: '/a', headers: { event }, version });
    const { bodyOrStatus } = await serve(
      { old: at('push', '1+'), newer: at(['push', 'tag'], '2+') },
      { options: { apiVersion: { header: 'V' } } },
    );
    expect(await bodyOrStatus('/a', { event: 'push', v: '2' })).toBe('newer');
  });

  test('another custom condition beats a more exact value', async () => {
    const beta = hook(
      MatchBody({ type: ['a', 'b'] }),
      MatchWhen(() => true),
    );
    expect(await winnerFor({ beta, stable: hook(MatchBody({ type: 'a' })) }, { type: 'a' })).toBe(
      'beta',
    );
  });

  test('two predicates beat one field', async () => {
    const predicates = hook(...[({ type }) => type === 'a', ({ id }) => id > 0].map(MatchBody));
    const handlers = { predicates, field: hook(MatchBody({ type: 'a' })) };
    expect(await winnerFor(handlers, { type: 'a', id: 1 })).toBe('predicates');
  });

  test('a list with a regex in it beats a regex', async () => {
    const handlers = {
      regex: hook(MatchBody({ type: /^in/ })),
      list: hook(MatchBody({ type: ['invoice', /^charge/] })),
    };
    expect(await winnerFor(handlers, { type: 'invoice' })).toBe('list');
  });

  test('a field inside a present field beats that field', async () => {
    const handlers = {
      message: hook(MatchBody({ message: PRESENT })),
      photo: hook(MatchBody({ 'message.photo': PRESENT })),
    };
    expect(await winnerFor(handlers, { message: { photo: [] } })).toBe('photo');
    expect(await winnerFor(handlers, { message: { text: 'a' } })).toBe('message');
  });
});

const isPaid = (raw) => /"paid"/.test(raw);

test.each([
  ['the parsed JSON', (event) => event.type === 'paid'],
  ['the parsed JSON, with a method of a field', (event) => event.type.includes('paid')],
  [
    'the parsed JSON, with a Buffer of its own',
    (event) => Buffer.from(event.type).includes('paid'),
  ],
  ['the text of the Buffer, in another function', (body) => isPaid(body)],
  ['that the text of the Buffer lacks a word', (body) => !String(body).includes('open')],
  [
    'the parsed JSON, and throw for an open event',
    (event) => event.type !== 'open' || event.data.id,
  ],
  ['the text of the Buffer', (body) => body.toString().includes('paid')],
  [
    'a Buffer that it parses',
    (body) => Buffer.isBuffer(body) && JSON.parse(String(body)).type === 'paid',
  ],
])('behind a raw parser, a predicate can test %s', async (_name, predicate) => {
  const handlers = { paid: [PostMapping('/a'), MatchBody(predicate)], other: PostMapping('/a') };
  const { post } = await start('express', {
    controllers: [controller('A', handlers)],
    prepare: (app) => app.useBodyParser('raw', { type: 'application/json' }),
  });
  expect((await post('/a', 'application/json', '{"type":"paid"}')).text).toBe('paid');
  expect((await post('/a', 'application/json', '{"type":"open"}')).text).toBe('other');
});
