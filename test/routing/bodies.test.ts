import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import {
  Body,
  Header,
  NotFoundException,
  Post,
  Req,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { Consumes, GetMapping, PostMapping } from 'nestjs-request-mapping';
import { map } from 'rxjs';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const describeBody = (body, { rawBody }) => ({
  body: Buffer.isBuffer(body) ? `${body.length} bytes` : body,
  raw: rawBody?.toString(),
});
const echo = (...decorators) => ({ decorators, parameters: [Body(), Req()], run: describeBody });
const readStream = async (request) =>
  Buffer.concat(await (request.raw ?? request).toArray()).toString();
const Uploads = controller('Uploads', {
  any: echo(PostMapping({ path: '/any', consumes: '*/*' })),
  conditional: echo(Post('conditional'), Consumes('text/csv')),
  optional: echo(
    PostMapping({ path: '/optional', consumes: 'application/json', bodyRequired: false }),
  ),
  stream: {
    decorators: [PostMapping({ path: '/stream', consumes: 'text/csv' })],
    parameters: [Req()],
    run: readStream,
  },
  unconditioned: {
    decorators: [PostMapping('/unconditioned')],
    parameters: [Req(), Body()],
    run: readStream,
  },
  standard: echo(Post('standard')),
});

describe.each(ADAPTERS)('request bodies on %s', (adapter) => {
  const setup = { controllers: [Uploads] };

  test.each([
    ['application/json', '{"a":1}', { a: 1 }],
    ['application/vnd.acme+json', '{"a":"é"}', { a: 'é' }],
    ['text/csv', 'a,é', 'a,é'],
    ['text/csv', '', ''],
    ['text/plain; charset=ISO-8859-1', Buffer.from('café', 'latin1'), 'café'],
    ['text/csv; charset="utf-16le"', Buffer.from('é€', 'utf16le'), 'é€'],
    ['application/xml', '<a/>', '<a/>'],
    [
      'application/atom+xml',
      Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><é/>', 'latin1'),
      '<?xml version="1.0" encoding="ISO-8859-1"?><é/>',
    ],
    ['image/png', Buffer.from([1, 2, 255]), '3 bytes'],
    [undefined, 'abcd', '4 bytes'],
    ['application/x-www-form-urlencoded', 'a=1', { a: '1' }],
  ])('reads %s', async (type, sent, body) => {
    const { post } = await start(adapter, setup);
    expect((await post('/any', type, sent)).json).toEqual({ body });
  });

  test('reads chunked and compressed bodies, also for a standard route with @Consumes', async () => {
    const { post } = await start(adapter, setup);
    expect(
      (await post('/conditional', 'text/csv', 'a,b', { 'transfer-encoding': 'chunked' })).json,
    ).toEqual({ body: 'a,b' });
    expect(
      (await post('/conditional', 'text/csv', gzipSync('a,b'), { 'content-encoding': 'gzip' }))
        .json,
    ).toEqual({ body: 'a,b' });
  });

  test.each([
    [400, 'application/a+json', '{"a":', {}],
    [400, 'application/a+json', '{"__proto__":{"admin":true}}', {}],
    [400, 'text/csv', Buffer.from([0xff, 0xfe, 0xfd]), {}],
    [400, 'text/csv', 'not gzip', { 'content-encoding': 'gzip' }],
    [415, 'text/csv; charset=klingon', 'a', {}],
    [415, 'text/plain; charset=klingon', 'a', {}],
    [415, 'text/csv', 'a', { 'content-encoding': 'zip' }],
    [413, 'text/csv', 'a'.repeat(1024 * 1024 + 1), {}],
    [413, 'image/png', 'a'.repeat(1024 * 1024 + 1), { 'transfer-encoding': 'chunked' }],
    [413, 'text/csv', gzipSync('a'.repeat(5_000_000)), { 'content-encoding': 'gzip' }],
  ])('responds with %d to a bad %s body', async (status, type, sent, headers) => {
    const { post } = await start(adapter, setup);
    expect((await post('/any', type, sent, headers)).json).toMatchObject({ statusCode: status });
    expect((await post('/any', 'text/csv', 'a')).status).toBe(201);
  });

  test("the body limit is the bodyLimit option, or else the app's own limit", async () => {
    const limited =
      adapter === 'fastify'
        ? { adapterOptions: { bodyLimit: 10 } }
        : { prepare: (app) => app.useBodyParser('json', { limit: '10b' }) };
    for (const [extra, limit] of [
      [limited, 10],
      [{ options: { bodyLimit: 5 } }, 5],
      [{ options: { bodyLimit: '2mb' } }, 2 * 1024 * 1024],
    ] as const) {
      const { post } = await start(adapter, { ...setup, ...extra });
      expect([
        (await post('/any', 'image/png', 'a'.repeat(limit))).status,
        (await post('/any', 'image/png', 'a'.repeat(limit + 1))).status,
      ]).toEqual([201, 413]);
    }
  });

  test('an entry of the readers option parses the body, and its error is a 400', async () => {
    const readers = {
      'text/*': () => 'any text',
      'text/csv': (bytes, type) => bytes.toString().split(type.parameters.separator),
      'application/x-bad': () => JSON.parse('{'),
    };
    const { post } = await start(adapter, { ...setup, options: { readers } });
    expect((await post('/any', 'text/csv;separator=|', 'a|b')).json).toEqual({ body: ['a', 'b'] });
    expect((await post('/any', 'text/plain', 'a')).json).toEqual({ body: 'any text' });
    expect((await post('/any', 'application/x-bad', 'a')).status).toBe(400);
  });

  test("request streams stay unread for @Req(), and standard routes keep the adapter's response", async () => {
    const { post } = await start(adapter, setup);
    expect((await post('/stream', 'text/csv', 'a,b')).text).toBe('a,b');
    expect((await post('/unconditioned', 'image/png', 'a,b')).text).toBe('a,b');
    const without = await start(adapter, {
      options: false,
      controllers: [controller('Standard', { standard: echo(Post('standard')) })],
    });
    for (const [url, type] of [
      ['/standard', 'text/csv'],
      ['/standard', 'text/plain'],
      ['/nowhere', 'text/csv'],
    ]) {
      expect((await post(url, type, 'é')).text).toBe((await without.post(url, type, 'é')).text);
    }
  });

  test("the app's own parsers, rawBody and bodyParser: false are honoured", async () => {
    const prepare = (app) =>
      adapter === 'fastify'
        ? app
            .getHttpAdapter()
            .getInstance()
            .addContentTypeParser(
              ['text/csv', 'text/plain'],
              { parseAs: 'buffer' },
              (_request, bytes, done) => done(null, bytes),
            )
        : app.useBodyParser('raw', { type: ['text/csv', 'text/plain'] });
    const own = await start(adapter, { ...setup, prepare });
    for (const type of ['text/csv', 'text/plain'])
      expect((await own.post('/any', type, 'a,b')).json).toEqual({ body: '3 bytes' });
    const raw = await start(adapter, { ...setup, appOptions: { rawBody: true } });
    expect((await raw.post('/any', 'application/a+json', '[ 1 ]')).json).toEqual({
      body: [1],
      raw: '[ 1 ]',
    });
    const off = await start(adapter, { ...setup, appOptions: { bodyParser: false } });
    expect((await off.post('/any', 'text/csv', 'a,b')).json).toEqual({});
  });

  test('bodyRequired: false lets a request with no body skip consumes', async () => {
    const { post } = await start(adapter, setup);
    for (const type of [
      undefined,
      'application/x-www-form-urlencoded',
      'application/json',
      'text/csv',
    ])
      expect((await post('/optional', type, '')).status).toBe(201);
    expect((await post('/optional', 'text/csv', 'a')).status).toBe(415);
    expect(
      (await post('/optional', 'text/csv', 'a', { 'transfer-encoding': 'chunked' })).status,
    ).toBe(415);
    expect((await post('/conditional')).status).toBe(415);
  });
});

describe.each(ADAPTERS)('response bodies on %s', (adapter) => {
  async function respond(
    produces,
    run,
    { decorators = [] as any[], writers = {}, headers = {} } = {},
  ) {
    const A = controller('A', {
      a: { decorators: [GetMapping({ path: '/a', produces }), ...decorators], run },
    });
    const { get, logs } = await start(adapter, { controllers: [A], options: { writers } });
    const received = await get('/a', headers);
    return {
      ...received,
      type: received.headers['content-type']?.replace('; charset=utf-8', ''),
      logs,
    };
  }

  test.each([
    ['an object as JSON', 'application/hal+json', () => ({ a: 1 }), '{"a":1}'],
    ['a string', 'text/csv', () => 'a,é', 'a,é'],
    ['a string under a JSON type', 'application/json', () => '[1]', '[1]'],
    ['a number', 'text/plain', () => 42, '42'],
    ['a Buffer', 'image/png', () => Buffer.from('png'), 'png'],
    ['a stream of text', 'text/csv', () => Readable.from(['a,', 'b']), 'a,b'],
    ['a stream of bytes', 'image/png', () => Readable.from([Buffer.from('png')]), 'png'],
    ['a file with no type', 'application/pdf', () => new StreamableFile(Buffer.from('pdf')), 'pdf'],
  ])('sends %s in the negotiated type', async (_name, type, run, text) => {
    expect(await respond(type, run)).toMatchObject({ status: 200, type, text });
  });

  test('a writer runs after the interceptors', async () => {
    const decorators = [
      UseInterceptors({
        intercept: (_context, next) => next.handle().pipe(map((row) => [...row, 'c'])),
      }),
    ];
    for (const wrap of [String, (text) => Buffer.from(text), (text) => Readable.from([text])]) {
      const writers = { 'text/*': (row, type) => wrap(`${row.join()} as ${type.essence}`) };
      expect(await respond('text/csv', () => ['a', 'b'], { decorators, writers })).toMatchObject({
        type: 'text/csv',
        text: 'a,b,c as text/csv',
      });
    }
  });

  test('an object with no writer gives a 500, and the log names the handler and the option', async () => {
    const { status, type, logs } = await respond('text/csv', () => ({ a: 1 }));
    expect([status, type]).toEqual([500, 'application/json']);
    expect(logs.error[0]).toMatch(/A\.a .*"text\/csv".*writers/);
  });

  test("a produces wildcard uses the client's type, but JSON is always sent as JSON", async () => {
    const headers = { accept: 'text/html;level=1' };
    expect(await respond('text/*', () => 'a', { headers })).toMatchObject({ type: 'text/html' });
    expect(await respond('*/*', () => ({ a: 1 }), { headers })).toMatchObject({
      status: 200,
      type: 'application/json',
    });
  });

  test("@Header('Content-Type') and a file's own type win", async () => {
    expect(
      await respond('text/csv', () => 'a', { decorators: [Header('Content-Type', 'text/x-own')] }),
    ).toMatchObject({ type: 'text/x-own' });
    for (const type of ['image/gif', 'application/octet-stream']) {
      expect(
        await respond('image/png', () => new StreamableFile(Buffer.from('a'), { type })),
      ).toMatchObject({ type });
    }
  });

  test('a declared charset is the one that is sent', async () => {
    const { type, bytes } = await respond('text/plain;charset=ISO-8859-1', () => 'é');
    expect([type, [...bytes]]).toEqual(['text/plain;charset=ISO-8859-1', [0xe9]]);
  });

  test('errors stay JSON', async () => {
    const run = () => {
      throw new NotFoundException('gone');
    };
    expect(await respond('text/csv', run, { writers: { 'text/csv': () => 'csv' } })).toMatchObject({
      status: 404,
      type: 'application/json',
      json: { message: 'gone' },
    });
  });
});
