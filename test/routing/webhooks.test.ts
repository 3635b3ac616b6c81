import { describe, expect, test } from '@jest/globals';
import { Body, Post, Req } from '@nestjs/common';
import {
  GetMapping,
  MatchBody,
  MatchHeaders,
  MatchParams,
  PostMapping,
} from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const EVENT = 'application/cloudevents+json';
const hook = (...decorators) => [PostMapping('/hook'), ...decorators];
const hooks = () =>
  controller('A', {
    paid: hook(MatchBody({ type: 'paid' })),
    open: hook(MatchBody({ type: 'paid', 'data.status': ['open', 'due'] })),
    count: hook(MatchBody({ count: 1 })),
    inherited: hook(MatchBody({ 'constructor.name': 'Object' })),
    refund: hook(MatchBody({ type: /^refund\./g })),
    large: hook(MatchBody((body) => body.data.lines.length > 1)),
    other: hook(),
  });

describe.each(ADAPTERS)('on %s', (adapter) => {
  test.each(['application/json', EVENT])('@MatchBody picks by the fields of %s', async (type) => {
    const { post } = await start(adapter, {
      controllers: [hooks()],
      options: { ambiguity: 'off' },
    });
    const cases = {
      '{"type":"paid"}': 'paid',
      '{"type":"paid","data":{"status":"due"}}': 'open',
      '{"type":"refund.made"}': 'refund',
      '{"type":"refund.failed"}': 'refund',
      '{"count":1}': 'count',
      '{"count":"1"}': 'other',
      '{"type":["paid"]}': 'other',
      '{"data":{"lines":[1,2]}}': 'large',
      '{"data":null}': 'other',
      '[]': 'other',
    };
    for (const [body, winner] of Object.entries(cases))
      expect([body, (await post('/hook', type, body)).text]).toEqual([body, winner]);
    expect(await post('/hook')).toMatchObject({ text: 'other', headers: { vary: 'Content-Type' } });
  });

  test('@MatchBody sees forms and the results of readers, and the body is read only once', async () => {
    let reads = 0;
    const readers = {
      'application/x-pair': (_bytes, _type, text) => (reads++, { type: text().trim() }),
    };
    const paid = {
      decorators: [Post('hook'), MatchBody({ type: 'paid' })],
      parameters: [Body(), Req()],
      run: (body, request) => [body, request.rawBody.toString()],
    };
    const { post } = await start(adapter, {
      options: { readers, bodyLimit: 20 },
      appOptions: { rawBody: true },
      controllers: [controller('A', { paid })],
    });
    expect((await post('/hook', 'application/x-pair', ' paid\n')).json).toEqual([
      { type: 'paid' },
      ' paid\n',
    ]);
    expect((await post('/hook', 'application/x-www-form-urlencoded', 'type=paid')).json[0]).toEqual(
      { type: 'paid' },
    );
    expect([
      reads,
      (await post('/hook', EVENT, ' '.repeat(21))).status,
      (await post('/hook', EVENT, '{')).status,
    ]).toEqual([1, 413, 400]);
    expect((await post('/hook', EVENT, '{}')).status).toBe(404);
  });

  test('the body is not read if no handler with @MatchBody can win', async () => {
    const streaming = {
      decorators: [PostMapping({ path: '/hook', headers: 'X-Raw' })],
      parameters: [Req()],
      run: async (request) => String((await (request.raw ?? request).toArray())[0]),
    };
    const { post } = await start(adapter, {
      controllers: [controller('A', { streaming, paid: hook(MatchBody({ type: 'paid' })) })],
    });
    expect((await post('/hook', EVENT, '{not json', { 'x-raw': '1' })).text).toBe('{not json');
  });

  test('headers and params accept a value, a list of values or a regex', async () => {
    const A = controller('A', {
      pushed: [GetMapping('/h'), MatchHeaders({ 'X-Event': ['push', 'tag'] })],
      pinged: GetMapping({ path: '/h', headers: { 'X-Event': 'ping' } }),
      named: GetMapping({ path: '/h', headers: 'X-Event' }),
      csv: [GetMapping('/p'), MatchParams({ format: /^csv$/gi })],
      both: GetMapping({ path: '/p', params: ['full', { format: ['csv', /^tsv/] }] }),
      typed: GetMapping({ path: '/t', headers: { Accept: ['text/csv', 'text/html'] } }),
    });
    const { bodyOrStatus, get, logs } = await start(adapter, { controllers: [A] });
    const events = await Promise.all(
      ['push', 'tag', 'ping', 'push, tag'].map((event) => bodyOrStatus('/h', { 'x-event': event })),
    );
    expect(events).toEqual(['pushed', 'pushed', 'pinged', 'named']);
    expect([
      await bodyOrStatus('/p?format=CSV'),
      await bodyOrStatus('/p?format=csv'),
      await bodyOrStatus('/p?format=tsv2&full'),
      await bodyOrStatus('/p?format=x'),
    ]).toEqual(['csv', 'csv', 'both', 400]);
    expect([
      (await get('/h')).headers.vary,
      await bodyOrStatus('/t', { accept: 'image/png' }),
      logs.warn,
    ]).toEqual(['X-Event', 406, []]);
  });
});

test('explain() and the ambiguity check understand @MatchBody, value lists and regexes', async () => {
  const A = controller('A', {
    paid: hook(MatchBody({ type: ['paid', 'due'] })),
    sent: hook(MatchBody({ type: 'sent' })),
    due: hook(MatchBody({ type: ['due', 'late'] })),
    push: GetMapping({ path: '/h', headers: { E: /^(push|tag)$/ } }),
    tag: GetMapping({ path: '/h', headers: { E: /^(tag|note)$/ } }),
  });
  const { logs, mappings } = await start('express', { controllers: [A] });
  expect(logs.warn).toEqual([
    expect.stringMatching(
      /^A.paid: this handler and A.due are ambiguous.* POST \/hook -d '\{"type":"due"\}'/,
    ),
    expect.stringMatching(/^A.push: this handler and A.tag are ambiguous.* GET \/h -H "E: tag"/),
  ]);
  const report = mappings.explain({ method: 'POST', url: '/hook', body: { type: 'sent' } });
  expect([report.winner, report.mappings[1].reason]).toEqual([
    'A.sent',
    'failed custom: needs body type=("due" | "late")',
  ]);
});

test('values that can never match are start-up errors', async () => {
  const A = controller('A', {
    a: hook(MatchBody({ data: { status: 'open' } } as any)),
    b: hook(MatchBody({})),
    c: GetMapping({ path: '/c', headers: { 'X-A': [] } }),
  });
  const message = await startUpError('express', { controllers: [A] });
  for (const text of [
    'A.a: @MatchBody has {"data":{"status":"open"}}',
    'A.b: @MatchBody has {}',
    'A.c: headers has [] for "X-A"',
  ])
    expect(message).toContain(text);
});
