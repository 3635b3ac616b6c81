import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import http from 'node:http';
import { PassThrough, pipeline, Readable } from 'node:stream';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { describe, expect, jest, test } from '@jest/globals';
import { NotFoundException, StreamableFile } from '@nestjs/common';
import { stringify } from 'csv-stringify';
import { wasDecodedByFetch } from '../../src/http/response/fetch-decoding.js';
import { ADAPTERS } from '../support/app.js';
import { textOf } from '../support/docs.js';
import { CSV, JSON_TYPE, ROWS, serveOn, yielding, yieldingNow } from '../support/streams.js';

const HI_IN_ZSTD = Buffer.from('28b52ffd20021100006869', 'hex');

describe.each(ADAPTERS)('streamed results on %s', (adapter) => {
  const serve = serveOn(adapter);

  test('an empty file with a length does not go through the writer', async () => {
    const writer = jest.fn(() => 'id\n');
    const run = () => new StreamableFile(Readable.from([]), { type: CSV, length: 0 });
    const { bodyOrStatus } = await serve(CSV, run, { writer });
    expect([await bodyOrStatus('/a'), writer.mock.calls]).toEqual(['', []]);
  });

  describe('a synchronous generator', () => {
    test('may yield promises', async () => {
      const { bodyOrStatus } = await serve(JSON_TYPE, () => yieldingNow(Promise.resolve(1), 'a'));
      expect(await bodyOrStatus('/a')).toBe('[1,"a"]');
    });

    test('can be read by a synchronous writer', async () => {
      const writer = (rows) => [...rows].map(({ id }) => id).join();
      const { bodyOrStatus } = await serve(CSV, () => yieldingNow(...ROWS), { writer });
      expect(await bodyOrStatus('/a')).toBe('1,2');
    });

    test('goes to the writer even if it yields strings', async () => {
      const writer = (names) => [...names].join(';');
      const { bodyOrStatus } = await serve(CSV, () => yieldingNow('ann', 'bob'), { writer });
      expect(await bodyOrStatus('/a')).toBe('ann;bob');
    });

    test('gives its error to the filters, and is closed for HEAD', async () => {
      let closed = 0;
      function* run() {
        try {
          if (closed > 0) throw new NotFoundException();
          yield* ROWS;
        } finally {
          closed++;
        }
      }
      const { bodyOrStatus } = await serve(JSON_TYPE, run);
      expect([await bodyOrStatus('/a', {}, 'HEAD'), closed, await bodyOrStatus('/a')]).toEqual([
        '',
        1,
        404,
      ]);
    });

    test('is not confused with other iterables', async () => {
      const page = { next: () => 2, [Symbol.iterator]: () => yieldingNow(1), size: 1 };
      const results = [new Set([1]), page];
      const { bodyOrStatus } = await serve(JSON_TYPE, () => results.shift());
      expect([await bodyOrStatus('/a'), await bodyOrStatus('/a')]).toEqual(['{}', '{"size":1}']);
    });
  });

  test.each([
    [0, () => createReadStream('no-such-file')],
    [
      1,
      () => {
        const stream = new PassThrough().on('error', () => {});
        stream.write('a');
        return stream.destroy(new Error('lost'));
      },
    ],
  ])('a failing file of length %d gives 500', async (length, open) => {
    const { bodyOrStatus, logs } = await serve(CSV, () => new StreamableFile(open(), { length }));
    expect([await bodyOrStatus('/a'), logs.error.length]).toEqual([500, 1]);
  });

  test.each([
    [CSV, 'id\n'],
    [JSON_TYPE, Buffer.from('[')],
  ])('under %s, the log explains a value after %j', async (type, first) => {
    const { get, logs } = await serve(type, () => yielding(first, ROWS[0]));
    await expect(get('/a')).rejects.toThrow();
    expect(logs.error).toEqual([
      expect.stringContaining('A.a yielded a value after text or bytes'),
    ]);
  });

  test("the manual's pipeline writer follows the charset, for GET and HEAD", async () => {
    const body = /pipeline\(rows.*(?=,$)/m.exec(textOf('docs/streams.md'))![0];
    // oxlint-disable-next-line typescript/no-implied-eval -- It runs the example as it is printed.
    const writer = new Function('pipeline', 'stringify', 'rows', `return ${body}`).bind(
      null,
      pipeline,
      stringify,
    );
    const run = () => yielding({ n: 'é' });
    const latin = await serve('text/csv;charset=windows-1252', run, { writer });
    expect((await latin.get('/a')).bytes.toString('latin1')).toBe('n\né\n');
    const { send } = await serve(CSV, run, { writer });
    for (const method of ['GET', 'HEAD']) {
      const { headers } = await send({ method, url: '/a' });
      expect(headers['content-type']).toBe('text/csv; charset=utf-8');
    }
  });

  describe('a fetched body', () => {
    async function forward(coding: string, body: Buffer) {
      const upstream = http.createServer((_request, response) =>
        response.writeHead(200, { 'content-encoding': coding, connection: 'close' }).end(body),
      );
      await once(upstream.listen(0, '127.0.0.1'), 'listening');
      const { get } = await serve(CSV, () =>
        fetch(`http://127.0.0.1:${(upstream.address() as any).port}`),
      );
      const { headers, bytes } = await get('/a').finally(() => upstream.close());
      return [headers['content-encoding'], bytes];
    }
    const decoded = [undefined, Buffer.from('hi')];

    test.each(['compress', 'compress, gzip', 'gzip, aes128gcm'])(
      'in %s keeps its coding',
      async (coding) => {
        expect(await forward(coding, gzipSync('hi'))).toEqual([coding, gzipSync('hi')]);
      },
    );

    test('in two known codings loses both', async () => {
      expect(await forward('GZIP, br', brotliCompressSync(gzipSync('hi')))).toEqual(decoded);
    });

    test('in zstd keeps its coding, unless this release of Node decodes it', async () => {
      expect([['zstd', HI_IN_ZSTD], decoded]).toContainEqual(await forward('zstd', HI_IN_ZSTD));
    });
  });
});

test('the first bytes show whether a fetch library has decoded zstd', () => {
  expect(wasDecodedByFetch('zstd', HI_IN_ZSTD)).toBe(false);
  expect(wasDecodedByFetch('zstd', Buffer.from('hello'))).toBe(true);
});
