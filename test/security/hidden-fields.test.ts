import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { UseInterceptors } from '@nestjs/common';
import * as fastifyPlatform from '@nestjs/platform-fastify';
import { GetMapping } from 'nestjs-request-mapping';
import { map } from 'rxjs';
import { start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';
import { CSV, JSON_TYPE, NDJSON, serveOn, yielding, yieldingNow } from '../support/streams.js';

const { RouteSchema } = fastifyPlatform;
const VENDOR_TYPE = 'application/vnd.a.v1+json';
const TYPES = ['application/json', 'application/hal+json', 'text/csv', 'application/x-ndjson'];
const user = () => ({
  id: 1,
  since: new Date(0),
  team: { name: 'a', key: 'secret' },
  key: 'secret',
});
const options = {
  apiVersion: { mediaType: 'application/vnd.a.v{version}+json', default: '1' },
  writers: { 'text/csv': (row) => `${row.since.getUTCFullYear()} ${JSON.stringify(row)}` },
};
const users = (...decorators) => [
  controller('Users', {
    any: { decorators: [GetMapping('/any'), ...decorators], run: user },
    listed: {
      decorators: [GetMapping({ path: '/listed', produces: TYPES }), ...decorators],
      run: user,
    },
  }),
];
const VISIBLE = '{"id":1,"since":"1970-01-01T00:00:00.000Z","team":{"name":"a"}}';

async function expectOnlyVisibleFields({ bodyOrStatus }) {
  const bodies = [
    await bodyOrStatus('/any', { accept: VENDOR_TYPE }),
    ...(await Promise.all(
      [...TYPES, VENDOR_TYPE].map((accept) => bodyOrStatus('/listed', { accept })),
    )),
  ];
  expect(bodies).toEqual([VISIBLE, VISIBLE, VISIBLE, `1970 ${VISIBLE}`, `${VISIBLE}\n`, VISIBLE]);
}

describe('fields that the app hides from JSON are hidden from every negotiated type', () => {
  test("with Express's json replacer", async () => {
    const prepare = (app) =>
      app.set('json replacer', (key, value) => (key === 'key' ? undefined : value));
    await expectOnlyVisibleFields(
      await start('express', { options, controllers: users(), prepare }),
    );
  });

  const schema = {
    type: 'object',
    properties: {
      id: { type: 'number' },
      since: { type: 'string', format: 'date-time' },
      team: { type: 'object', properties: { name: { type: 'string' } } },
    },
  };
  testIf(RouteSchema).each([
    ['for the status', { 200: schema }],
    ['for the class of the status', { '2xx': schema }],
    ['for application/json', { 200: { content: { 'application/json': { schema } } } }],
  ])("with Fastify's response schema %s", async (_name, response) => {
    const controllers = users(RouteSchema({ response }));
    await expectOnlyVisibleFields(await start('fastify', { options, controllers }));
  });

  testIf(RouteSchema)(
    'a schema that describes the CSV text is not applied to the rows',
    async () => {
      const decorators = [
        GetMapping({ path: '/csv', produces: 'text/csv' }),
        RouteSchema({ response: { 200: { type: 'string' } } }),
      ];
      const controllers = [controller('Users', { csv: { decorators, run: user } })];
      const { bodyOrStatus } = await start('fastify', { options, controllers });
      expect(await bodyOrStatus('/csv')).toBe(`1970 ${JSON.stringify(user())}`);
    },
  );
});

const ROW_SCHEMA = { type: 'object', properties: { id: { type: 'number' } } };
const hideKey = (app) =>
  app.set('json replacer', (key, value) => (key === 'key' ? undefined : value));
// Sets the schema in a hook, because early releases of Nest 11 have no `@RouteSchema()`.
const withSchema = (schema) => (app) => {
  app
    .getHttpAdapter()
    .getInstance()
    .addHook('onRoute', (route) => {
      route.schema = { response: { 200: schema } };
    });
};
const valuesOf = (row) => Object.values(row).join();
const secretRow = (id) => ({ id, key: 'secret' });

describe.each([
  ['express', hideKey, hideKey],
  ['fastify', withSchema(ROW_SCHEMA), withSchema({ type: 'array', items: ROW_SCHEMA })],
])('hidden fields on %s', (adapter, hideInObject, hideInArray) => {
  const serve = serveOn(adapter);

  test.each([
    ['a generator', yielding],
    ['a synchronous generator', yieldingNow],
    ['a Readable', (...rows) => Readable.from(rows)],
  ])('are removed from each row of %s', async (_name, streamOf) => {
    const writer = async (rows) =>
      (rows[Symbol.iterator] ? [...rows] : await Readable.from(rows).toArray())
        .map(valuesOf)
        .join(';');
    const types = [JSON_TYPE, NDJSON, CSV];
    const run = () => streamOf(secretRow(1), secretRow(2));
    const { bodyOrStatus } = await serve(types, run, { prepare: hideInArray, writer });
    expect(await Promise.all(types.map((accept) => bodyOrStatus('/a', { accept })))).toEqual([
      '[{"id":1},{"id":2}]',
      '{"id":1}\n{"id":2}\n',
      '1;2',
    ]);
  });

  test.each([undefined, NDJSON])('are removed from rows with produces: %s', async (produces) => {
    const run = () => yielding(secretRow(1));
    const { bodyOrStatus } = await serve(produces, run, { prepare: hideInArray });
    expect(await bodyOrStatus('/a')).toBe('{"id":1}\n');
  });

  test('are removed from an entity whose toJSON() also omits them', async () => {
    class Entity {
      id = 1;
      key = 'secret';
      toJSON() {
        return { id: this.id };
      }
    }
    const extra = { prepare: hideInObject, writer: valuesOf };
    const { bodyOrStatus } = await serve([JSON_TYPE, CSV], () => new Entity(), extra);
    expect(await bodyOrStatus('/a', { accept: CSV })).toBe('1');
  });
});

test('a Date and a Buffer keep their class when other fields are removed', async () => {
  const run = () => ({ since: new Date(0), photo: Buffer.from('a'), key: 'secret' });
  const writer = (row) =>
    Object.values<object>(row)
      .map((field) => field.constructor.name)
      .join();
  const { bodyOrStatus } = await serveOn('express')([CSV, JSON_TYPE], run, {
    prepare: hideKey,
    writer,
  });
  expect(await bodyOrStatus('/a', { accept: CSV })).toBe('Date,Buffer');
});

describe("Fastify's response schema", () => {
  const serve = serveOn('fastify');

  test('hides fields from every type if it names only a +json type', async () => {
    const prepare = withSchema({ content: { 'application/hal+json': { schema: ROW_SCHEMA } } });
    const { bodyOrStatus } = await serve(TYPES, () => secretRow(1), { prepare, writer: valuesOf });
    const bodies = await Promise.all(TYPES.map((accept) => bodyOrStatus('/a', { accept })));
    expect(bodies).toEqual(['{"id":1}', '{"id":1}', '1', '{"id":1}\n']);
  });

  test.each([
    { type: 'string' },
    { type: 'object', properties: { data: { type: 'array' } } },
    { content: { 'application/problem+json': { schema: { type: 'array', items: ROW_SCHEMA } } } },
  ])('%j does not change the rows of a stream', async (schema) => {
    const run = () => yielding({ id: 1, name: 'a' });
    const { bodyOrStatus } = await serve(NDJSON, run, { prepare: withSchema(schema) });
    expect(await bodyOrStatus('/a')).toBe('{"id":1,"name":"a"}\n');
  });

  const ROWS_SCHEMA = { type: 'array', items: ROW_SCHEMA };
  const envelopeOf = (data) => ({
    type: 'object',
    required: ['ok', 'data'],
    properties: { ok: { type: 'boolean' }, data },
  });
  const envelope = UseInterceptors({
    intercept: (_context, next) => next.handle().pipe(map((data) => ({ ok: true, data }))),
  });

  test.each([
    ['one row', { ...ROW_SCHEMA, required: ['id'] }, []],
    ['an envelope of rows', envelopeOf(ROWS_SCHEMA), [envelope]],
    ['an envelope of one row', envelopeOf(ROW_SCHEMA), [envelope]],
    ['the rows without their envelope', ROWS_SCHEMA, [envelope]],
  ])('for %s hides fields in a stream', async (_name, schema, decorators) => {
    const run = () => yielding(secretRow(1), secretRow(2));
    const extra = { prepare: withSchema(schema), decorators };
    const { bodyOrStatus, logs } = await serve(JSON_TYPE, run, extra);
    expect([await bodyOrStatus('/a'), logs.warn]).toEqual(['[{"id":1},{"id":2}]', []]);
  });

  test('causes one warning if it does not describe the rows', async () => {
    const prepare = withSchema(envelopeOf(ROWS_SCHEMA));
    const { get, logs } = await serve(NDJSON, () => yielding({ id: 1 }, { id: 2 }), { prepare });
    for (const _ of [1, 2]) await get('/a');
    expect(logs.warn).toEqual([expect.stringMatching(/^A\.a returned a stream whose rows/)]);
  });

  test.each([
    ['an array', (row) => [row]],
    ['a stream', yielding],
  ])('does not round a BigInt in %s', async (_name, resultOf) => {
    const items = { type: 'object', properties: { id: { type: 'integer' } } };
    const prepare = withSchema({ type: 'array', items });
    const writer = async (rows) => (await Readable.from(rows).toArray()).map(valuesOf).join();
    const types = [JSON_TYPE, NDJSON, CSV];
    const run = () => resultOf(secretRow(9007199254740993n));
    const { bodyOrStatus } = await serve(types, run, { prepare, writer });
    expect(await Promise.all(types.map((accept) => bodyOrStatus('/a', { accept })))).toEqual([
      '[{"id":9007199254740993}]',
      '{"id":9007199254740993}\n',
      '9007199254740993',
    ]);
  });

  test('gives 500 for a first row that lacks a required field', async () => {
    const prepare = withSchema({ type: 'array', items: { ...ROW_SCHEMA, required: ['id'] } });
    const { bodyOrStatus } = await serve(JSON_TYPE, () => yielding({ key: 'secret' }), { prepare });
    expect(await bodyOrStatus('/a')).toBe(500);
  });
});
