import http2 from 'node:http2';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { createGunzip, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { Body, Controller, Header, Next, Post, Res } from '@nestjs/common';
import iconv from 'iconv-lite';
import { GetMapping, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';

const TEXT = '€12,O’Neil';
const bytesOf = (text, charset, addBOM = false) => iconv.encode(text, charset, { addBOM });
const echo = (...decorators) => ({ decorators, parameters: [Body()], run: (body) => ({ body }) });
const xml = (declaration) => `<?xml version="1.0" ${declaration}?><a>é€</a>`;

describe.each(ADAPTERS)('reading on %s', (adapter) => {
  const serve = (options = {}, setup = {}) =>
    start(adapter, {
      options,
      controllers: [
        controller('A', { any: echo(PostMapping('/any')), standard: echo(Post('standard')) }),
      ],
      ...setup,
    });

  test('the charset comes from a byte-order mark, then the Content-Type, then an XML declaration', async () => {
    const { post } = await serve();
    const cases: [string, Buffer, unknown][] = [
      ['text/csv; charset=windows-1252', bytesOf(TEXT, 'windows-1252'), TEXT],
      ['text/plain; charset=ISO-8859-1', bytesOf(TEXT, 'windows-1252'), TEXT],
      ['text/plain; charset=latin-1', bytesOf(TEXT, 'windows-1252'), TEXT],
      ['text/csv; charset=iso-2022-jp', Buffer.from('\x1b$BF|K\\\x1b(B'), '日本'],
      ['text/csv; charset=Shift_JIS', bytesOf('日本,①', 'Shift_JIS'), '日本,①'],
      ['text/csv; charset=IBM850', bytesOf('é', 'cp850'), 'é'],
      ['text/csv; charset=UTF-16', bytesOf(TEXT, 'utf-16be', true), TEXT],
      ['text/csv; charset=UTF-16', bytesOf('a,b', 'utf-16be'), 'a,b'],
      ['text/csv', bytesOf(TEXT, 'utf-16le', true), TEXT],
      ['text/csv', bytesOf(TEXT, 'utf-32le', true), TEXT],
      ['text/csv; charset=windows-1252', bytesOf(TEXT, 'utf-8', true), TEXT],
      ['application/xml', Buffer.from(xml('encoding="utf-16"')), xml('encoding="utf-16"')],
      [
        'application/xml',
        bytesOf(xml("encoding = 'windows-1252'"), 'windows-1252'),
        xml("encoding = 'windows-1252'"),
      ],
      ['application/xml', bytesOf(xml('encoding="utf-16"'), 'utf-16be'), xml('encoding="utf-16"')],
      [
        'text/xml; charset=utf-8',
        Buffer.from(xml('encoding="windows-1252"')),
        xml('encoding="windows-1252"'),
      ],
      ['application/a+json', bytesOf('{"a":"€"}', 'utf-16le', true), { a: '€' }],
    ];
    for (const [type, bytes, body] of cases)
      expect([type, (await post('/any', type, bytes)).json]).toEqual([type, { body }]);
  });

  test('the error for an unreadable body gives the cause and the fix, and does not quote the body', async () => {
    const { post } = await serve();
    const cases: [string, Buffer | string, number, RegExp][] = [
      ['text/csv', bytesOf('hush€', 'windows-1252'), 400, /not valid UTF-8.*charset=windows-1252/],
      [
        'text/csv; charset=utf-8',
        bytesOf('hush€', 'windows-1252'),
        400,
        /charset that its Content-Type names/,
      ],
      [
        'text/csv; charset=Shift_JIS',
        Buffer.from([0x68, 0x81]),
        400,
        /charset that its Content-Type names/,
      ],
      ['text/csv', bytesOf('hush', 'utf-16le'), 400, /UTF-16, but has no byte-order mark/],
      ['application/a+json', '{"hush', 400, /not valid JSON/],
      ['application/a+json', '{"__proto__":{"hush":1}}', 400, /"__proto__".*Remove it/],
      ...['hush', 'utf-7', 'base64', 'constructor'].map(
        (name) => [`text/csv; charset=${name}`, 'a', 415, /charset is not supported/] as any,
      ),
    ];
    for (const [type, bytes, status, message] of cases) {
      const { json, text } = await post('/any', type, bytes);
      expect([type, json]).toMatchObject([
        type,
        { statusCode: status, message: expect.stringMatching(message) },
      ]);
      expect(text).not.toContain('hush');
    }
  });

  test('a parameter that is declared a string gets text, whatever the type', async () => {
    @Controller()
    class Uploads {
      @PostMapping({ path: '/text', consumes: 'application/vnd.ms-excel' })
      text(@Body() csv: string) {
        return { csv };
      }
      @PostMapping({ path: '/bytes', consumes: 'application/vnd.ms-excel' })
      bytes(@Body() file: Buffer) {
        return { length: file.length };
      }
    }
    const { post } = await start(adapter, { controllers: [Uploads] });
    const file = bytesOf('a,é', 'utf-8', true);
    expect((await post('/text', 'application/vnd.ms-excel', file)).json).toEqual({ csv: 'a,é' });
    expect((await post('/bytes', 'application/vnd.ms-excel', file)).json).toEqual({ length: 7 });
  });

  test('consumes accepts any alias of its charset, and prefers the same alias', async () => {
    const handlers = ['utf-8', 'latin1', 'windows-1252'].map((charset) => [
      charset,
      PostMapping({ path: '/a', consumes: `text/csv;charset=${charset}` }),
    ]);
    const controllers = [controller('A', Object.fromEntries(handlers))];
    const { post } = await start(adapter, { controllers });
    const handlerFor = async (charset) =>
      (await post('/a', `text/csv;charset=${charset}`, 'a')).text;
    expect(await Promise.all(['UTF8', 'latin1', 'windows-1252'].map(handlerFor))).toEqual([
      'utf-8',
      'latin1',
      'windows-1252',
    ]);
    expect((await post('/a', 'text/csv;charset=koi8-r', 'a')).status).toBe(415);
  });

  test('readers get the decoded text, and standard routes are unchanged', async () => {
    const readers = { 'application/x-list': (_bytes, _type, text) => text().split(',') };
    const [{ post }, without] = [
      await serve({ readers }),
      await serve(false, { controllers: [controller('A', { standard: echo(Post('standard')) })] }),
    ];
    expect((await post('/any', 'application/x-list', bytesOf('id,é', 'utf-8', true))).json).toEqual(
      { body: ['id', 'é'] },
    );
    // Accept `{}` too: early Express 5 sets the body to `{}` if no parser reads it.
    expect((await post('/any', 'image/png', 'a')).json.body ?? {}).toEqual({});
    for (const type of ['text/plain', 'application/a+json', 'application/x-list'])
      expect(
        (await post('/standard', type, '1')).status + (await post('/standard', type, '1')).text,
      ).toBe(
        (await without.post('/standard', type, '1')).status +
          (await without.post('/standard', type, '1')).text,
      );
  });

  test.each(['gzip', 'x-gzip'])(
    '%s is decompressed, also with a limit above the largest possible Buffer',
    async (encoding) => {
      const { post } = await serve({ bodyLimit: '5gb' });
      expect(
        (await post('/any', 'text/csv', gzipSync(TEXT), { 'content-encoding': encoding })).json,
      ).toEqual({ body: TEXT });
    },
  );
});

describe('a body without a string Content-Length header', () => {
  const controllers = () => [
    controller('A', {
      a: echo(PostMapping({ path: '/a', consumes: 'text/csv', bodyRequired: false })),
    }),
  ];

  test('is detected under HTTP/2', async () => {
    const { port } = await start('fastify', {
      controllers: controllers(),
      adapterOptions: { http2: true },
    });
    const session = http2.connect(`http://127.0.0.1:${port}`);
    const send = async (type, body?) => {
      const stream = session.request(
        { ':method': 'POST', ':path': '/a', 'content-type': type },
        { endStream: !body },
      );
      if (body) stream.end(body);
      return JSON.parse(Buffer.concat(await stream.toArray()).toString());
    };
    const results = [
      await send('text/csv', 'a,b'),
      (await send('text/html', 'a')).statusCode,
      await send('text/html'),
    ];
    session.close();
    expect(results).toEqual([{ body: 'a,b' }, 415, {}]);
  });

  test('is detected if the length is a number, as under serverless-express', async () => {
    const prepare = (app) =>
      app.use((request, _response, next) => ((request.headers['content-length'] *= 1), next()));
    const { post } = await start('express', { controllers: controllers(), prepare });
    expect([
      (await post('/a', 'text/csv', 'a,b')).json,
      (await post('/a', 'text/html', 'a')).status,
    ]).toEqual([{ body: 'a,b' }, 415]);
  });
});

test.each([
  ['passes it through', () => new PassThrough()],
  ['decompresses it', () => createGunzip()],
])(
  'on Fastify, gzip is decompressed only once behind a hook that %s',
  async (_name, createStream) => {
    const hook = async (request, _reply, payload) =>
      Object.assign(payload.pipe(createStream()), {
        receivedEncodedLength: Number(request.headers['content-length']),
      });
    const prepare = (app) => app.getHttpAdapter().getInstance().addHook('preParsing', hook);
    const { post } = await start('fastify', {
      controllers: [controller('A', { a: echo(PostMapping('/a')) })],
      prepare,
    });
    for (const type of ['text/csv', 'text/plain'])
      expect((await post('/a', type, gzipSync(TEXT), { 'content-encoding': 'gzip' })).json).toEqual(
        {
          body: TEXT,
        },
      );
  },
);

describe.each(ADAPTERS)('writing on %s', (adapter) => {
  const handlerProducing = (produces, run, ...decorators) => ({
    decorators: [GetMapping({ path: '/a', produces }), ...decorators],
    run,
  });
  const serve = (a, setup = {}) =>
    start(adapter, { controllers: [controller('A', { a })], ...setup });
  const sent = async (a, setup?, accept?) => {
    const { headers, bytes, status } = await (
      await serve(a, setup)
    ).get('/a', accept && { accept });
    return { status, type: headers['content-type'], bytes, text: bytes.toString() };
  };

  test.each([
    ['windows-1252', TEXT],
    ['Shift_JIS', '日本'],
    ['UTF-16BE', TEXT],
  ])('a string is sent in %s', async (charset, text) => {
    const type = `text/csv;charset=${charset}`;
    const wanted = { type, bytes: bytesOf(text, charset) };
    expect(await sent(handlerProducing(type, () => text))).toMatchObject(wanted);
    expect(await sent(handlerProducing(type, () => Readable.from(text.split(''))))).toMatchObject(
      wanted,
    );
    expect(
      await sent({
        ...handlerProducing(type, (response) => void response.send(text)),
        parameters: [Res()],
      }),
    ).toMatchObject({ bytes: wanted.bytes });
    expect(
      (await sent(handlerProducing(undefined, () => text, Header('Content-Type', type)))).bytes,
    ).toEqual(wanted.bytes);
  });

  test.each([
    ['Shift_JIS', ['¥', '1'], '5c31'],
    ['iso-2022-jp', ['日', '本'], '1b2442467c4b5c1b2842'],
    ['ISO-8859-1', ['€'], '80'],
    ['utf-16', ['a', 'b'], 'fffe61006200'],
    ['utf-16', ['\ufeffa', 'b'], 'fffe61006200'],
  ])('%s writes %j as the Encoding Standard does', async (charset, parts, hex) => {
    const type = `text/csv;charset=${charset}`;
    async function* slowly() {
      for (const part of parts) yield await delay(2, part);
    }
    for (const run of [() => parts.join(''), slowly]) {
      expect(await sent(handlerProducing(type, run))).toMatchObject({
        type,
        bytes: Buffer.from(hex, 'hex'),
      });
    }
  });

  testIf(adapter === 'express')('text in another charset has an ETag, and gets 304', async () => {
    const { get } = await serve(handlerProducing('text/csv;charset=windows-1252', () => TEXT));
    const { etag } = (await get('/a')).headers;
    expect((await get('/a', { 'if-none-match': etag })).status).toBe(304);
  });

  test('a character that the charset lacks is sent as a question mark, with one warning', async () => {
    const { get, logs } = await serve(
      handlerProducing('text/plain;charset=ISO-8859-1', () => 'éĊ😀'),
    );
    for (const _ of [1, 2]) expect((await get('/a')).bytes).toEqual(Buffer.from('é??', 'latin1'));
    expect(logs.warn).toEqual([expect.stringMatching(/^A.a: .* "ISO-8859-1" lacks/)]);
  });

  test('an unknown charset stops the app', async () => {
    const controllers = [
      controller('A', { a: handlerProducing('text/csv;charset=klingon', () => '') }),
    ];
    expect(await startUpError(adapter, { controllers })).toContain(
      'A.a: produces "text/csv;charset=klingon" has the unknown charset',
    );
  });

  test('JSON:API gets no charset', async () => {
    const type = 'application/vnd.api+json';
    for (const result of [{ a: 'é' }, '{"a":"é"}'])
      expect(await sent(handlerProducing(type, () => result))).toMatchObject({
        type,
        text: '{"a":"é"}',
      });
  });

  test("an object under the handler's own type goes through its writer", async () => {
    const options = { writers: { 'application/xml': ({ a }) => `<a>${a}</a>` } };
    expect(
      await sent(
        handlerProducing(undefined, () => ({ a: 1 }), Header('Content-Type', 'application/xml')),
        { options },
      ),
    ).toMatchObject({
      type: expect.stringMatching(/^application\/xml/),
      text: '<a>1</a>',
    });
  });

  test("after next(), the first handler's Content-Type is removed", async () => {
    const first = {
      ...handlerProducing('text/csv', (_response, next) => void next()),
      parameters: [Res(), Next()],
    };
    const second = { decorators: [GetMapping('/{name}')], run: () => 'text' };
    const { get } = await start(adapter, { controllers: [controller('A', { first, second })] });
    expect((await get('/a')).headers['content-type']).toBe(
      (await get('/b')).headers['content-type'],
    );
  });

  test('defaultType lists preferred types in order, and does not reject other types', async () => {
    const A = controller('A', {
      ...Object.fromEntries(
        ['application/json', 'text/csv', 'text/html'].map((produces) => [
          produces,
          GetMapping({ path: '/a', produces }),
        ]),
      ),
      png: GetMapping({ path: '/b', produces: 'image/png' }),
      json: GetMapping({ path: '/c', produces: 'application/json' }),
      csv: GetMapping({ path: '/c', produces: 'text/csv' }),
    });
    const { bodyOrStatus } = await start(adapter, {
      controllers: [A],
      options: { contentNegotiation: { defaultType: ['text/html', 'text/csv'] } },
    });
    expect([
      await bodyOrStatus('/a'),
      await bodyOrStatus('/b', { accept: '*/*' }),
      await bodyOrStatus('/c'),
      await bodyOrStatus('/b', { accept: 'text/html' }),
    ]).toEqual(['text/html', 'png', 'csv', 406]);
  });
});
