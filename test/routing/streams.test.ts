import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter, on, once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { PassThrough, Readable, Stream } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { createGzip, gunzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import {
  Controller,
  Get,
  Header,
  HttpCode,
  Injectable,
  NotFoundException,
  Res,
  Scope,
  Sse,
  StreamableFile,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR, NestApplication } from '@nestjs/core';
import compression from 'compression';
import { GetMapping, MatchHeaders, MatchLanguage } from 'nestjs-request-mapping';
import { map, Observable, of } from 'rxjs';
import { ADAPTERS, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';
import {
  CSV,
  csvLines,
  csvTransform,
  deferred,
  endless,
  failingAfter,
  JSON_TYPE,
  NDJSON,
  open,
  ROWS,
  serveOn,
  yielding,
  yieldingNow,
} from '../support/streams.js';

describe.each(ADAPTERS)('streams on %s', (adapter) => {
  const serve = serveOn(adapter);
  async function respond(produces, run, extra?) {
    const { get, logs } = await serve(produces, run, extra);
    const response = await get('/a');
    return { ...response, type: response.headers['content-type']?.split(';')[0], logs };
  }

  describe.each([
    ['a generator', (items) => yielding(...items)],
    ['a synchronous generator', (items) => yieldingNow(...items)],
    ['a Readable', (items) => Readable.from(items)],
    ['a web stream', (items) => (ReadableStream as any).from(items)],
    ['a StreamableFile', (items) => new StreamableFile(Readable.from(items))],
  ])('%s', (name, streamOf) => {
    test.each([
      [JSON_TYPE, ROWS, '[{"id":1},{"id":2}]'],
      [JSON_TYPE, [], '[]'],
      [JSON_TYPE, [Buffer.from('[1'), new Uint8Array([0x5d])], '[1]'],
      [NDJSON, ROWS, '{"id":1}\n{"id":2}\n'],
      [NDJSON, [], ''],
      [NDJSON, ['{"id":1}\n', '2\n'], '{"id":1}\n2\n'],
      [CSV, ROWS, 'id\n1\n2\n'],
      [CSV, [], 'id\n'],
      ...(name.includes('synchronous') ? [] : [[CSV, ['a\n', 'b\n'], 'a\nb\n']]),
    ])('under %s, of %j', async (type, items, text) => {
      expect(await respond(type, () => streamOf(items))).toMatchObject({ status: 200, type, text });
    });
  });

  test.each([
    [JSON_TYPE, ['ann', 'bob'], '["ann","bob"]'],
    [JSON_TYPE, [null, undefined, 0], '[null,null,0]'],
    ['application/jsonl', ['ann', 'b\nob', 1], '"ann"\n"b\\nob"\n1\n'],
  ])("under %s, a generator's %j is %j", async (type, items, text) => {
    expect(await respond(type, () => yielding(...items))).toMatchObject({ type, text });
  });

  test('the text of a Node stream, and an empty stream of bytes, are sent as they are', async () => {
    expect((await respond(JSON_TYPE, () => Readable.from(['[1,', '2]']))).text).toBe('[1,2]');
    expect((await respond(JSON_TYPE, () => new PassThrough().end())).text).toBe('');
  });

  test('a stream from an older library is read', async () => {
    const run = () => {
      const stream = new Stream();
      setImmediate(() => ['data', 'end'].forEach((event) => stream.emit(event, ROWS[0])));
      return stream;
    };
    expect((await respond(JSON_TYPE, run)).json).toEqual([ROWS[0]]);
  });

  test.each([
    [ROWS, NDJSON, '{"id":1}\n{"id":2}\n'],
    [['a', 'b'], 'text/plain', 'ab'],
    [[Buffer.from('a')], 'application/octet-stream', 'a'],
  ])('with no produces, %j is %s', async (items, type, text) => {
    const { get } = await serve(undefined, () => yielding(...items));
    // Repeat the request, so that the route cache is tested too.
    for (const _ of [1, 2, 3]) {
      expect(await get('/a')).toMatchObject({
        text,
        headers: { 'content-type': expect.stringContaining(type) },
      });
    }
  });

  test('a standard route sends a stream as it does without the module', async () => {
    const standard = {
      decorators: [Get('a'), Header('Content-Type', JSON_TYPE)],
      run: () => yielding(...ROWS),
    };
    const beta = GetMapping({ path: '/a', headers: 'X-Beta' });
    const withModule = await start(adapter, { controllers: [controller('A', { standard, beta })] });
    const withoutModule = await start(adapter, {
      controllers: [controller('B', { standard })],
      options: false,
    });
    expect((await withModule.get('/a')).text).toBe((await withoutModule.get('/a')).text);
  });

  test('an emoji that is split between two chunks stays whole', async () => {
    async function* halves() {
      yield '\ud83d';
      await delay(5);
      yield '\ude00';
    }
    expect((await respond('text/plain', halves)).text).toBe('😀');
  });

  test.each([
    ['utf-16', [Buffer.from('fffe6100', 'hex')], 'fffe6100'],
    ['utf-16', [Buffer.from('fffe6100', 'hex'), 'b'], 'fffe61006200'],
    ['utf-16', ['', 'a', Buffer.from('6200', 'hex'), 'c'], 'fffe610062006300'],
    ['utf-32', [Buffer.from('fffe000061000000', 'hex')], 'fffe000061000000'],
    ['utf-16', [Buffer.alloc(0)], ''],
    ['iso-2022-jp', ['あ', Buffer.from('a')], '1b244224221b284261'],
  ])('under %s, nothing is added to the bytes in %j', async (charset, items, hex) => {
    const { bytes } = await respond(`text/csv;charset=${charset}`, () => yielding(...items));
    expect(bytes.toString('hex')).toBe(hex);
  });

  describe('writers', () => {
    const collect = async (rows) => {
      let text = '';
      for await (const { id } of rows) text += `${id}\n`;
      return text;
    };
    test.each([
      ['an async string', collect],
      ['an async Buffer', async (rows) => Buffer.from(await collect(rows))],
      ['an async ArrayBuffer', async (rows) => new Blob([await collect(rows)]).arrayBuffer()],
      ['a piped stream', (rows) => Readable.from(rows).pipe(csvTransform())],
      ['an async stream', async (rows) => Readable.from(rows).pipe(csvTransform())],
    ])('may return %s', async (_name, writer) => {
      for (const run of [() => ROWS, () => yielding(...ROWS)]) {
        expect(await respond(CSV, run, { writer })).toMatchObject({ type: CSV, text: '1\n2\n' });
      }
    });

    test('get the objects themselves', async () => {
      const run = () => yielding({ id: new Date(5) }, { id: 6n });
      async function* writer(rows) {
        for await (const { id } of rows) yield String(Number(id));
      }
      expect((await respond(CSV, run, { writer })).text).toBe('56');
    });

    test('that stop early close the source', async () => {
      const rows = endless();
      expect((await respond(CSV, rows.run, { writer: () => 'enough' })).text).toBe('enough');
      await rows.closed;
    });

    test.each([
      ['is missing', null, /A\.a returned an object.*writers/],
      ['returns an object', async () => ({}), /A\.a: the writers entry/],
      ['yields an object', (rows) => rows, /A\.a: the writers entry/],
    ])('give 500 if the writer %s', async (_name, writer, message) => {
      const rows = endless();
      const { status, logs } = await respond(CSV, rows.run, { writer });
      expect([status, logs.error]).toEqual([500, [expect.stringMatching(message)]]);
      await rows.closed;
    });
  });

  describe('an error before the first byte', () => {
    const rows = () => yielding(...ROWS);
    const throwing = (error) => () => {
      throw error;
    };
    describe.each([
      [404, () => new NotFoundException()],
      [500, () => new Error('secret')],
    ])('gives %d', (status, error) => {
      test.each([
        ['a generator', () => failingAfter(error()), csvLines],
        ['a Readable', () => Readable.from(failingAfter(error())), csvLines],
        ['empty chunks', () => failingAfter(error(), '', Buffer.alloc(0), ''), csvLines],
        ["a writer's empty chunk", rows, () => failingAfter(error(), '')],
        ['a file', () => new StreamableFile(Readable.from(failingAfter(error()))), csvLines],
        ['a writer', rows, throwing(error())],
        ['an async writer', () => ROWS, () => Promise.reject(error())],
        ["a writer's generator", rows, () => failingAfter(error())],
        ["a writer's stream", () => ROWS, () => Readable.from(failingAfter(error()))],
      ])('from %s', async (_name, run, writer) => {
        const { json, type, text, logs } = await respond(CSV, run, { writer });
        expect([json.statusCode, type]).toEqual([status, JSON_TYPE]);
        expect(text).not.toContain('secret');
        expect(logs.error).toEqual(status === 500 ? ['secret'] : []);
      });
    });

    test("goes to the handler's own filter", async () => {
      const filter = {
        catch: (error, host) => host.switchToHttp().getResponse().status(418).send(error.name),
      };
      const extra = { decorators: [UseFilters(filter)] };
      const circular: unknown[] = [];
      circular.push(circular);
      expect(await respond(JSON_TYPE, () => yielding(circular), extra)).toMatchObject({
        status: 418,
        text: 'TypeError',
      });
    });

    test('gives 500 for a stream that has been read already', async () => {
      const stream = Readable.from(ROWS);
      const { bodyOrStatus } = await serve(JSON_TYPE, () => stream);
      expect([await bodyOrStatus('/a'), await bodyOrStatus('/a')]).toEqual([
        JSON.stringify(ROWS),
        500,
      ]);
    });
  });

  describe('an error after the first row', () => {
    const failing = () => failingAfter(new Error('lost'), ROWS[0]);
    test.each([
      [JSON_TYPE, csvLines, '[{"id":1}'],
      [CSV, csvLines, 'id\n1\n'],
      [CSV, (rows) => Readable.from(rows).pipe(csvTransform()), '1\n'],
    ])('closes the connection under %s, and is logged once', async (type, writer, sent) => {
      const { port, logs, close } = await serve(type, failing, { writer });
      const response = await open(port);
      let text = '';
      response.on('data', (chunk) => (text += chunk));
      await expect(once(response, 'end')).rejects.toThrow('aborted');
      await close();
      expect([text, logs.error]).toEqual([sent, [expect.stringMatching(/^A\.a: .*: lost$/)]]);
    });

    test('resets an HTTP/1.0 connection, where a normal close would look like a complete body', async () => {
      const failure = deferred();
      async function* run() {
        yield ROWS[0];
        throw await failure.promise;
      }
      const socket = net.connect((await serve(CSV, run)).port, '127.0.0.1');
      socket.write('GET /a HTTP/1.0\r\n\r\n');
      socket.once('data', () => failure.resolve(new Error('lost')));
      await expect(once(socket, 'end')).rejects.toThrow('ECONNRESET');
    });

    test("goes to a file's own logger, and the file keeps its type", async () => {
      const logged = deferred();
      const run = () =>
        new StreamableFile(Readable.from(failingAfter(new Error('lost'), 'a')), {
          type: 'image/gif',
        }).setErrorLogger(() => logged.resolve());
      const { port, logs } = await serve('image/png', run);
      const response = await open(port);
      expect(response.headers['content-type']).toBe('image/gif');
      await expect(response.toArray()).rejects.toThrow('aborted');
      await logged.promise;
      expect(logs.error).toEqual([]);
    });
  });

  testIf(adapter !== 'fastify')("a file's own error handler is used", async () => {
    const run = () =>
      new StreamableFile(Readable.from(failingAfter(new Error('lost')))).setErrorHandler(
        (_error, response) => {
          response.statusCode = 410;
          response.send('gone');
        },
      );
    expect(await respond(CSV, run)).toMatchObject({ status: 410, text: 'gone' });
  });

  describe('the source is closed, and nothing is logged,', () => {
    async function expectNothingLogged({ logs, close }) {
      await close();
      await nextTurn();
      expect([logs.error, logs.warn]).toEqual([[], []]);
    }

    test.each([JSON_TYPE, CSV])('when a slow client leaves %s', async (type) => {
      const rows = endless();
      const app = await serve(type, rows.run);
      const response = await open(app.port);
      // Back-pressure stops the generator once the socket's buffers are full.
      for (let seen = -1; seen !== rows.count && rows.count < 100_000; await delay(50)) {
        seen = rows.count;
      }
      expect(rows.count).toBeLessThan(100_000);
      response.destroy();
      await rows.closed;
      await expectNothingLogged(app);
    });

    test.each([
      ['before its first row', []],
      ['after an empty chunk', ['']],
      ['after a row', [ROWS[0]]],
    ])('when the client leaves a stream that waits %s', async (_name, rows) => {
      const cursor = new PassThrough({ objectMode: true });
      const called = deferred();
      const run = () => (rows.forEach((row) => cursor.write(row)), called.resolve(), cursor);
      const writer = (items) => Readable.from(items).pipe(csvTransform());
      const app = await serve(CSV, run, { writer });
      const socket = net.connect(app.port, '127.0.0.1');
      socket.write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n');
      await (rows[0] ? once(socket, 'data') : called.promise);
      socket.destroy();
      await new Promise((resolve) => cursor.once('close', resolve));
      await expectNothingLogged(app);
    });

    test('when the client leaves an iterator that waits for an event', async () => {
      const events = new EventEmitter();
      const run = () => {
        setImmediate(() => events.emit('row', 1));
        return on(events, 'row');
      };
      const app = await serve(NDJSON, run);
      (await open(app.port)).destroy();
      await once(events, 'removeListener');
      await expectNothingLogged(app);
    });

    test('when a generator wakes after the client has left', async () => {
      const [wake, closed, left] = [deferred(), deferred(), deferred()];
      async function* run(response) {
        (response.raw ?? response).once('close', left.resolve);
        try {
          yield 1;
          await wake.promise;
          yield 2;
          closed.resolve('it has run on');
        } finally {
          closed.resolve('closed');
        }
      }
      const app = await serve(NDJSON, run, { parameters: [Res({ passthrough: true })] });
      (await open(app.port)).destroy();
      await left.promise;
      wake.resolve();
      expect(await closed.promise).toBe('closed');
      await expectNothingLogged(app);
    });

    test.each([
      ['a Readable', (stream) => stream],
      ['a web stream', (stream) => Readable.toWeb(stream)],
    ])('when the client leaves before the handler returns %s', async (_name, wrap) => {
      const cursor = new PassThrough({ objectMode: true });
      const run = async (response) => {
        socket.destroy();
        await once(response.raw ?? response, 'close');
        return wrap(cursor);
      };
      const app = await serve(JSON_TYPE, run, { parameters: [Res({ passthrough: true })] });
      const socket = net.connect(app.port, '127.0.0.1');
      socket.write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n');
      await new Promise((resolve) => cursor.once('close', resolve));
      await expectNothingLogged(app);
    });

    test.each(['before', 'while'])('when the client leaves %s a Buffer is sent', async (when) => {
      const left = deferred();
      const run = async (response) => {
        (response.raw ?? response).once('close', left.resolve);
        if (when === 'before') {
          socket.destroy();
          await left.promise;
        }
        return new StreamableFile(Buffer.alloc(32 * 1024 * 1024));
      };
      const app = await serve(CSV, run, { parameters: [Res({ passthrough: true })] });
      const socket = net.connect(app.port, '127.0.0.1');
      socket.once('data', () => socket.destroy()).write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n');
      await left.promise;
      await expectNothingLogged(app);
    });

    test('when the client leaves with pipelined requests waiting', async () => {
      const all = [endless(), endless(), endless()];
      const unused = [...all];
      const app = await serve(JSON_TYPE, () => unused.shift()!.run());
      const socket = net.connect(app.port, '127.0.0.1');
      socket.write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(all.length));
      while (all.some(({ count }) => count === 0)) await delay(5);
      socket.destroy();
      await Promise.all(all.map(({ closed }) => closed));
      await expectNothingLogged(app);
    });

    test.each([JSON_TYPE, CSV])('for HEAD under %s', async (type) => {
      const rows = endless();
      const app = await serve(type, rows.run);
      const { status, headers } = await app.send({ method: 'HEAD', url: '/a' });
      await rows.closed;
      expect([status, headers['content-type']?.split(';')[0], rows.count]).toEqual([200, type, 0]);
      expect(headers['content-length']).toBeUndefined();
      await expectNothingLogged(app);
    });

    test('for HEAD, if the first row never comes', async () => {
      const cursor = new PassThrough({ objectMode: true });
      const app = await serve(JSON_TYPE, () => cursor);
      expect((await app.send({ method: 'HEAD', url: '/a' })).status).toBe(200);
      expect(cursor.destroyed).toBe(true);
      await expectNothingLogged(app);
    });

    test.each([204, 304])('for the status %d, set inside the generator', async (code) => {
      const rows = endless();
      const run = async function* (response) {
        (response.raw ?? response).statusCode = code;
        yield* rows.run();
      };
      const { get } = await serve(JSON_TYPE, run, { parameters: [Res({ passthrough: true })] });
      expect((await get('/a')).status).toBe(code);
      await rows.closed;
      expect(rows.count).toBe(0);
    });

    test('but not if the generator replaces 204 with 200', async () => {
      const run = async function* (response) {
        (response.raw ?? response).statusCode = 200;
        yield* ROWS;
      };
      const extra = { decorators: [HttpCode(204)], parameters: [Res({ passthrough: true })] };
      expect((await (await serve(JSON_TYPE, run, extra)).get('/a')).json).toEqual(ROWS);
    });

    test.each([204, 304])('for @HttpCode(%d)', async (code) => {
      const rows = endless();
      const app = await serve(CSV, rows.run, { decorators: [HttpCode(code)] });
      expect(await app.get('/a')).toMatchObject({ status: code, text: '' });
      await rows.closed;
      await expectNothingLogged(app);
    });
  });

  test.each([[[]], [['', '']]])('HEAD gets the status that GET would after %j', async (items) => {
    const { bodyOrStatus } = await serve(CSV, () =>
      failingAfter(new NotFoundException(), ...items),
    );
    expect(await bodyOrStatus('/a', {}, 'HEAD')).toBe(404);
  });

  test('a row is sent without waiting for the next', async () => {
    const wake = deferred();
    async function* run() {
      yield 1;
      yield await wake.promise;
    }
    const chunks = (await open((await serve(NDJSON, run)).port))[Symbol.asyncIterator]();
    expect(String((await chunks.next()).value)).toBe('1\n');
    wake.resolve(2);
    expect(String((await chunks.next()).value)).toBe('2\n');
    await chunks.return!();
  });

  test('many rows arrive complete and in order', async () => {
    const ids = Array.from({ length: 30_000 }, (_, id) => ({ id }));
    expect((await respond(JSON_TYPE, () => yielding(...ids))).text).toBe(JSON.stringify(ids));
  });

  test('a generator can set the status and headers before its first row', async () => {
    async function* run(response) {
      response.status(206).header('Content-Type', NDJSON).header('Vary', 'Cookie');
      yield 1;
    }
    const parameters = [Res({ passthrough: true })];
    expect(await respond(JSON_TYPE, run, { parameters })).toMatchObject({
      status: 206,
      type: NDJSON,
      text: '1\n',
      headers: { vary: 'Cookie, Accept' },
    });
  });

  test('a web Response keeps its status and headers, and gets the type that it lacks', async () => {
    const headers = [
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
      ['vary', 'Cookie'],
    ] as [string, string][];
    const decorators = [Header('Set-Cookie', 'z=0')];
    const run = () => new Response(Buffer.from('a'), { status: 202, headers });
    expect(await respond(CSV, run, { decorators })).toMatchObject({
      status: 202,
      type: CSV,
      text: 'a',
      headers: { 'set-cookie': ['z=0', 'a=1', 'b=2'], vary: 'Cookie, Accept' },
    });
    const failure = () => Response.json({ a: 1 }, { status: 404 });
    const refused = await respond(CSV, failure, { decorators: [MatchLanguage('de')] });
    expect(refused).toMatchObject({ status: 404, type: JSON_TYPE, text: '{"a":1}' });
    expect(refused.headers['content-language']).toBeUndefined();
    expect(await respond(CSV, () => Response.redirect('http://a.test/', 303))).toMatchObject({
      status: 303,
      headers: { location: 'http://a.test/' },
    });
  });

  test('a fetched Response loses the headers of its compressed body', async () => {
    const body = () => Readable.from(['a,b']).pipe(createGzip());
    const upstream = await serve(CSV, body, { decorators: [Header('Content-Encoding', 'gzip')] });
    const url = `http://127.0.0.1:${upstream.port}/a`;
    const { text, headers } = await respond(CSV, () => fetch(url));
    expect([text, headers['content-encoding']]).toEqual(['a,b', undefined]);
  });

  test('@Sse() is left to Nest', async () => {
    const a = { decorators: [Sse('a'), MatchHeaders('!X-Old')], run: () => of({ data: 'one' }) };
    const { get } = await start(adapter, { controllers: [controller('A', { a })] });
    expect((await get('/a')).text).toContain('data: one\n\n');
  });

  test('a compressed stream arrives complete, or the connection is closed', async () => {
    const compress = async (_request, reply, payload) => {
      reply.header('content-encoding', 'gzip');
      return payload.pipe(createGzip());
    };
    const prepare = (app) =>
      adapter === 'fastify'
        ? app.getHttpAdapter().getInstance().addHook('onSend', compress)
        : app.use(compression({ threshold: 0 }));
    const headers = { 'accept-encoding': 'gzip' };
    const whole = await serve(CSV, () => yielding(...ROWS), { prepare });
    expect(String(gunzipSync((await whole.get('/a', headers)).bytes))).toBe('id\n1\n2\n');
    const cut = await serve(CSV, () => failingAfter(new Error('lost'), ROWS[0]), { prepare });
    await expect(cut.get('/a', headers)).rejects.toThrow();
    expect(cut.logs.error).toEqual([expect.stringContaining('lost')]);
  });

  describe('interceptors', () => {
    async function* withoutSecond(rows) {
      for await (const row of rows) if (row.id !== 2) yield row;
    }
    @Injectable({ scope: Scope.REQUEST })
    class Filtering {
      intercept(_context, next) {
        return next.handle().pipe(map(withoutSecond));
      }
    }
    const rows = () => yielding(...ROWS);

    test.each([
      ['the method', { decorators: [UseInterceptors(new Filtering())] }],
      ['the request', { decorators: [UseInterceptors(Filtering)] }],
      ['the app', { prepare: (app) => app.useGlobalInterceptors(new Filtering()) }],
      [
        'the app and the request',
        { providers: [{ provide: APP_INTERCEPTOR, useClass: Filtering }] },
      ],
    ])('of %s run before the writer', async (_name, extra) => {
      expect((await respond(CSV, rows, extra)).text).toBe('id\n1\n');
    });

    test("are added only once if two apps share a controller, and Nest's classes stay unchanged", async () => {
      const { registerRouter } = NestApplication.prototype as any;
      const a = { decorators: [GetMapping({ path: '/a', produces: CSV })], run: rows };
      const A = controller('A', { a }, [Controller({ scope: Scope.REQUEST })]);
      const interceptors = () => Reflect.getMetadata('__interceptors__', A.prototype.a);
      const setup = { controllers: [A], options: { writers: { [CSV]: csvLines } } };
      for (const { get } of await Promise.all([start(adapter, setup), start(adapter, setup)])) {
        expect((await get('/a')).text).toBe('id\n1\n2\n');
      }
      expect(interceptors()).toHaveLength(1);
      expect((NestApplication.prototype as any).registerRouter).toBe(registerRouter);
    });

    test('can give the generator an AsyncLocalStorage store', async () => {
      const storage = new AsyncLocalStorage();
      const intercept = (_context, next) =>
        new Observable((subscriber) => storage.run('a', () => next.handle().subscribe(subscriber)));
      async function* run() {
        for (const _ of [1, 2]) yield await delay(1).then(() => storage.getStore());
      }
      const decorators = [UseInterceptors({ intercept })];
      expect((await respond(JSON_TYPE, run, { decorators })).json).toEqual(['a', 'a']);
    });
  });
});

describe('streams under HTTP/2', () => {
  async function request(run) {
    const app = await serveOn('fastify')(CSV, run, { adapterOptions: { http2: true } });
    const session = http2.connect(`http://127.0.0.1:${app.port}`);
    const stream = session.request({ ':path': '/a' }).once('close', () => session.close());
    return { stream, logs: app.logs };
  }

  test('arrive complete', async () => {
    const { stream } = await request(() => yielding(...ROWS));
    expect((await stream.toArray()).join('')).toBe('id\n1\n2\n');
  });

  test('end in an error code if they fail', async () => {
    const { stream, logs } = await request(() => failingAfter(new Error('lost'), ROWS[0]));
    await expect(stream.toArray()).rejects.toThrow('NGHTTP2_INTERNAL_ERROR');
    expect(logs.error).toEqual([expect.stringContaining('lost')]);
  });

  test('are closed when the client cancels', async () => {
    const rows = endless();
    const { stream, logs } = await request(rows.run);
    await once(stream, 'data');
    stream.close(http2.constants.NGHTTP2_CANCEL);
    await rows.closed;
    expect(logs.error).toEqual([]);
  });
});
