import { describe, expect, test } from '@jest/globals';
import { Controller } from '@nestjs/common';
import express from 'express';
import { MatchBody, MatchWhen, PostMapping, PRESENT, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const hook = (attributes = {}) => PostMapping({ path: '/hook', ...attributes });
const on = (test, attributes = {}, options = {}) => [hook(attributes), MatchBody(test, options)];
const paid = (attributes = {}) => on({ type: 'paid' }, attributes);
const push = (attributes = {}) => hook({ headers: 'X-Event=push', ...attributes });
const isPaid = (body) => body.type === 'paid';
const serve = (handlers, { adapter = 'express', onClass = [], ...setup }: any = {}) =>
  start(adapter, {
    controllers: [controller('A', handlers, [Controller(), ...onClass])],
    ...setup,
  });
const sendEvent = async ({ post }) => {
  const headers = { 'x-event': 'push', 'x-sig': 's', 'x-id': '1' };
  return (await post('/hook?token=t', JSON_TYPE, '{"type":"paid"}', headers)).text;
};

describe('a catch-all that gets every event', () => {
  test.each([
    ['a token', push(), hook({ params: 'token' }), push({ params: 'token' }), {}],
    [
      'two headers',
      push(),
      hook({ headers: ['X-Sig', 'X-Id'] }),
      hook({ headers: ['X-Event=push', 'X-Sig', 'X-Id'] }),
      {},
    ],
    ['a fixed header', paid(), hook({ headers: 'X-Id=1' }), paid({ headers: 'X-Id=1' }), {}],
    [
      'PRESENT',
      on(isPaid),
      on({ type: PRESENT }),
      [...on(isPaid), MatchBody({ type: PRESENT })],
      {},
    ],
    [
      'a narrower type than its class',
      paid(),
      hook({ consumes: JSON_TYPE }),
      paid({ consumes: JSON_TYPE }),
      { onClass: [RequestMapping({ consumes: 'application/*' })] },
    ],
    [
      "a type, under ambiguity: 'off'",
      paid(),
      hook({ consumes: JSON_TYPE }),
      paid({ consumes: JSON_TYPE }),
      { options: { ambiguity: 'off' } },
    ],
  ])(
    'by requiring %s causes a warning, whose fix works',
    async (_name, event, other, fixedEvent, setup) => {
      const broken = await serve({ event, other }, setup);
      expect(await sendEvent(broken)).toBe('other');
      expect(broken.logs.warn).toEqual([
        expect.stringMatching(/^A.event: .*does not get its requests/),
      ]);
      const fixed = await serve({ event: fixedEvent, other }, setup);
      expect([await sendEvent(fixed), fixed.logs.warn]).toEqual(['event', []]);
    },
  );

  test('is reported for each of several events', async () => {
    const ping = hook({ headers: 'X-Event=ping' });
    const { logs } = await serve({ push: push(), ping, other: hook({ params: 'token' }) });
    expect(logs.warn.map((text) => text.split(':')[0])).toEqual(['A.push', 'A.ping']);
  });
});

test.each([
  [{ a: hook({ params: 'draft' }), b: hook({ headers: 'X-Preview' }) }],
  [{ a: hook({ params: 'draft' }), b: hook({ headers: 'X-Mode=fast' }) }],
  [{ a: push(), b: push({ params: 'dry' }) }],
  [{ a: push(), b: hook({ params: 'challenge' }), c: hook() }],
  [{ a: paid(), b: hook({ headers: 'X-Resource-State=sync' }) }],
  [{ a: on((body) => body.poll.id > 1), b: on({ message: PRESENT }) }],
  [{ a: on((body) => body.data.type === 'a'), b: on({ type: PRESENT }) }],
  [{ a: on((body) => body.type === 'a' || body.kind === 'a'), b: on({ type: PRESENT }) }],
])('handlers that each have their own requests get no warning (%#)', async (handlers) => {
  expect((await serve(handlers)).logs.warn).toEqual([]);
});

test.each([
  [{ params: 'validationToken' }, 'always sends the parameter "validationToken"'],
  [{ headers: 'X-Hook-Secret' }, 'always sends the header "X-Hook-Secret"'],
  [{ headers: ['X-Check=1', 'X-Id'] }, 'always sends the header "X-Check" and the header "X-Id"'],
  [{ consumes: FORM }, 'sends its events as forms'],
])(
  'beside the handshake %j, the warning is a condition, and its fix ends it',
  async (attributes, condition) => {
    const [warning] = (await serve({ handshake: hook(attributes), event: paid() })).logs.warn;
    expect(warning).toContain(
      `A.event: if this is a webhook and the sender ${condition}, this handler does not get`,
    );
    const fix =
      /add '(?<value>.+)' to the (?<name>\w+) of this handler\.$/.exec(warning) ??
      /give this handler (?<name>\w+): '(?<value>.+)'\.$/.exec(warning);
    const { name, value } = fix!.groups!;
    const fixed = await serve({ handshake: hook(attributes), event: paid({ [name]: value }) });
    expect([await sendEvent(fixed), fixed.logs.warn]).toEqual(['event', []]);
  },
);

describe.each(ADAPTERS)('@MatchBody on %s', (adapter) => {
  test.each([{ jsonField: 'Message' }, { jsonField: 'Message', json: true }])(
    'reads the JSON in a field of JSON, with %j',
    async (options) => {
      const { post, logs } = await serve(
        { event: on({ type: 'paid' }, {}, options), other: hook() },
        { adapter },
      );
      const winner = async (type, Message) =>
        (await post('/hook', type, JSON.stringify({ Message }))).text;
      expect([
        await winner('text/plain', '{"type":"paid"}'),
        await winner(JSON_TYPE, '{"type":"paid"}'),
        await winner('text/plain', '{"type":"due"}'),
        await winner('text/plain', '{'),
        logs.warn,
      ]).toEqual(['event', 'event', 'other', 'other', []]);
    },
  );

  test('warns of fields in XML, unless a reader parses it', async () => {
    const handlers = () => ({ event: paid({ consumes: 'application/xml' }) });
    expect((await serve(handlers(), { adapter })).logs.warn).toEqual([
      expect.stringMatching(/^A.event: @MatchBody never matches.*readers/),
    ]);
    const options = { readers: { 'application/xml': () => ({ type: 'paid' }) } };
    const { post, logs } = await serve(handlers(), { adapter, options });
    expect([(await post('/hook', 'application/xml', '<a/>')).text, logs.warn]).toEqual([
      'event',
      [],
    ]);
  });
});

test('fields in XML get no warning if a middleware parses it', async () => {
  const xml = (request, _response, next) => {
    request.body = { type: 'paid' };
    next();
  };
  const { logs } = await serve(
    { event: paid({ consumes: 'text/xml' }) },
    { prepare: (app) => app.use(xml) },
  );
  expect(logs.warn).toEqual([]);
});

test('behind a text parser, fields match the JSON and a predicate gets the text', async () => {
  const prepare = (app) => app.useBodyParser('text', { type: JSON_TYPE });
  for (const test of [
    { type: 'paid' },
    (text) => /paid/.test(text),
    (text) => JSON.parse(text).type === 'paid',
  ])
    expect(await sendEvent(await serve({ event: on(test), other: hook() }, { prepare }))).toBe(
      'event',
    );
});

test.each([
  ['@MatchBody', MatchBody],
  ['@MatchWhen', MatchWhen],
])('an async function in %s gets a warning', async (name, decorator: any) => {
  const { logs } = await serve({ event: [hook(), decorator(async () => true)] });
  expect(logs.warn).toEqual([expect.stringContaining(`A.event: ${name} has an async function`)]);
});

test.each([
  ...ADAPTERS.map((adapter) => [adapter, 'its own']),
  ['express', 'raw'],
  ['express', 'text'],
])('the brackets of a form are read alike on %s, with %s parser', async (adapter, parser) => {
  const prepare = (app) => parser !== 'its own' && app.useBodyParser(parser, { type: FORM });
  const handlers = {
    won: on({ 'leads[*].status': 'won' }),
    added: on({ 'contacts.add': PRESENT }),
    tagged: on({ 'tags[*]': 'b' }),
    other: hook(),
  };
  const { post } = await serve(handlers, { adapter, prepare });
  const expected = {
    'leads[0][status]=new&leads[1][status]=won': 'won',
    'leads[0][status]=new&leads[0][name]=won': 'other',
    'contacts[add][0][id]=1': 'added',
    'tags[]=a&tags[]=b': 'tagged',
    'tags=a&tags=b': 'tagged',
  };
  for (const [body, winner] of Object.entries(expected))
    expect([body, (await post('/hook', FORM, body)).text]).toEqual([body, winner]);
  await post('/hook', FORM, 'a[__proto__][polluted]=1');
  expect('polluted' in {}).toBe(false);
});

test('two fields with * may match different elements, and a predicate tests one element', async () => {
  const body = JSON.stringify({
    events: [
      { action: 'deleted', type: 'task' },
      { action: 'added', type: 'project' },
    ],
  });
  const winner = async (test) =>
    (await (await serve({ event: on(test), other: hook() })).post('/hook', JSON_TYPE, body)).text;
  expect(await winner({ 'events[*].action': 'deleted', 'events[*].type': 'project' })).toBe(
    'event',
  );
  expect(
    await winner(({ events }) =>
      events.some(({ action, type }) => action === 'deleted' && type === 'project'),
    ),
  ).toBe('other');
});

test('a wrapped parser under bodyParser: false causes no warning', async () => {
  const parse = express.json();
  const { post, logs } = await start('express', {
    controllers: [controller('A', { event: on({ type: 'paid' }) })],
    appOptions: { bodyParser: false },
    prepare: (app) => app.use((request, response, next) => parse(request, response, next)),
  });
  expect(await sendEvent({ post })).toBe('event');
  expect(logs.warn).toEqual([]);
});

test.each(ADAPTERS)('a key in brackets may have any text on %s', async (adapter) => {
  const handlers = {
    optOut: on({ 'contact[fields][opt-out]': PRESENT }),
    named: on({ 'data[First Name]': 'x' }),
    other: hook(),
  };
  const { post } = await serve(handlers, { adapter });
  const bodies = ['contact[fields][opt-out]=1', 'data[First+Name]=x', 'contact[fields][city]=Oslo'];
  const responses = await Promise.all(bodies.map((body) => post('/hook', FORM, body)));
  expect(responses.map(({ text }) => text)).toEqual(['optOut', 'named', 'other']);
});

test('jsonField may be a path', async () => {
  const event = on({ type: 'a' }, {}, { jsonField: 'data.payload' });
  const { post } = await serve({ event, other: hook() });
  const body = JSON.stringify({ data: { payload: '{"type":"a"}' } });
  expect((await post('/hook', JSON_TYPE, body)).text).toBe('event');
});
