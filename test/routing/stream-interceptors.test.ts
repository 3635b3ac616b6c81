import { createReadStream } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import * as nestCommon from '@nestjs/common';
import {
  ClassSerializerInterceptor,
  ForbiddenException,
  Inject,
  Injectable,
  Res,
  Scope,
  SerializeOptions,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR, Reflector } from '@nestjs/core';
import * as transformerPackage from 'class-transformer';
import { concatMap, map, of, timeout } from 'rxjs';
import { ADAPTERS, testIf } from '../support/app.js';
import {
  CSV,
  deferred,
  JSON_TYPE,
  open,
  ROWS,
  serveOn,
  yielding,
  yieldingNow,
} from '../support/streams.js';

const { Exclude, Expose } = transformerPackage;

class User {
  id = 1;
  @Exclude() password = 'secret';
  @Expose({ groups: ['admin'] }) role = 'owner';
}

@Injectable({ scope: Scope.REQUEST })
class PerRequest extends ClassSerializerInterceptor {
  constructor(@Inject(Reflector) reflector: Reflector) {
    super(reflector);
  }
}

const STREAMS: [string, (items: unknown[]) => unknown][] = [
  ['a generator', (items) => yielding(...items)],
  ['a synchronous generator', (items) => yieldingNow(...items)],
  ['a Readable', (items) => Readable.from(items)],
  ['a web stream', (items) => (ReadableStream as any).from(items)],
];
const SERIALIZED = { decorators: [UseInterceptors(ClassSerializerInterceptor)] };

describe.each(ADAPTERS)("streams under Nest's interceptors on %s", (adapter) => {
  const serve = serveOn(adapter);

  test.each(STREAMS)('each row of %s is serialized', async (_name, streamOf) => {
    const { bodyOrStatus } = await serve(JSON_TYPE, () => streamOf([new User(), 2]), SERIALIZED);
    expect(await bodyOrStatus('/a')).toBe('[{"id":1},2]');
  });

  const SchemaSerializer = (nestCommon as any).StandardSchemaSerializerInterceptor;
  testIf(SchemaSerializer).each(STREAMS)(
    'each row of %s gets its schema',
    async (_name, streamOf) => {
      const validate = async ({ id }) =>
        id ? { value: { id } } : { issues: [{ message: 'no id' }] };
      const options: any = { schema: { '~standard': { version: 1, vendor: 'test', validate } } };
      const decorators = [UseInterceptors(SchemaSerializer), SerializeOptions(options)];
      const rows = [new User(), {}];
      const { bodyOrStatus } = await serve(JSON_TYPE, () => streamOf([rows.shift()]), {
        decorators,
      });
      expect([await bodyOrStatus('/a'), await bodyOrStatus('/a')]).toEqual(['[{"id":1}]', 500]);
    },
  );

  test.each([
    [
      'the app',
      {
        prepare: (app) =>
          app.useGlobalInterceptors(new ClassSerializerInterceptor(new Reflector())),
      },
    ],
    ['each request', { providers: [{ provide: APP_INTERCEPTOR, useClass: PerRequest }] }],
  ])("a serializer for %s uses the handler's options", async (_name, extra) => {
    const decorators = [SerializeOptions({ groups: ['admin'] })];
    const { bodyOrStatus } = await serve(JSON_TYPE, () => yielding(new User()), {
      ...extra,
      decorators,
    });
    for (const _ of [1, 2]) expect(await bodyOrStatus('/a')).toBe('[{"id":1,"role":"owner"}]');
  });

  test.each([
    ['text', () => Readable.from(['[1,', '2]'])],
    ['bytes', () => new PassThrough().end('[1,2]')],
    ['a web Response', () => new Response('[1,2]')],
    ['an array', () => [1, 2]],
  ])('the serializer does not change %s', async (_name, run) => {
    expect(await (await serve(JSON_TYPE, run, SERIALIZED)).bodyOrStatus('/a')).toBe('[1,2]');
  });

  test.each([...STREAMS, ['a file', (items) => new StreamableFile(Readable.from(items))] as const])(
    '%s is not cached',
    async (_name, streamOf) => {
      const results = [ROWS, [ROWS[1]]];
      const { bodyOrStatus } = await serve(CSV, () => streamOf(results.shift()!), {
        imports: [CacheModule.register()],
        decorators: [UseInterceptors(CacheInterceptor, ClassSerializerInterceptor)],
      });
      expect([await bodyOrStatus('/a'), await bodyOrStatus('/a')]).toEqual([
        'id\n1\n2\n',
        'id\n2\n',
      ]);
    },
  );

  test('a waiting stream is closed when the client leaves', async () => {
    const cursor = new PassThrough({ objectMode: true });
    cursor.write(new User());
    const { port, logs } = await serve(JSON_TYPE, () => cursor, SERIALIZED);
    (await open(port)).destroy();
    await new Promise((resolve) => cursor.once('close', resolve));
    expect(logs.error).toEqual([]);
  });

  test('a synchronous generator stays synchronous for the writer', async () => {
    const writer = (rows) => JSON.stringify([...rows]);
    const run = () => yieldingNow('a', new User());
    const { bodyOrStatus } = await serve(CSV, run, { ...SERIALIZED, writer });
    expect(await bodyOrStatus('/a')).toBe('["a",{"id":1}]');
  });

  class CallsSuper extends ClassSerializerInterceptor {
    override intercept(_context, next) {
      return next
        .handle()
        .pipe(map((result: any) => super.serialize(result, { groups: ['admin'] })));
    }
  }
  class SkipsFiles extends ClassSerializerInterceptor {
    override intercept(_context, next) {
      const serialize = (result) =>
        result instanceof StreamableFile ? result : this.serialize(result, {});
      return next.handle().pipe(map(serialize));
    }
  }
  class HidesRole extends ClassSerializerInterceptor {
    override serialize(result, options) {
      return result instanceof User ? { id: result.id } : super.serialize(result, options);
    }
  }
  class CallsParent extends HidesRole {
    override intercept(_context, next) {
      return next.handle().pipe(map((result) => super.serialize(result, { groups: ['admin'] })));
    }
  }
  class OptsOut extends ClassSerializerInterceptor {
    override intercept(_context, next) {
      return next.handle();
    }
  }

  test.each([
    ['calls super.serialize() serializes each row', CallsSuper, '[{"id":1,"role":"owner"}]', []],
    [
      'skips a StreamableFile gives 500',
      SkipsFiles,
      500,
      [expect.stringMatching(/^A\.a .* SkipsFiles has not passed/)],
    ],
    ["calls its parent's serialize() gives it each row", CallsParent, '[{"id":1}]', []],
    ['returns next.handle() changes no row', OptsOut, JSON.stringify([new User()]), []],
  ])('a subclass that %s', async (_name, Subclass, expected, errors) => {
    const decorators = [UseInterceptors(new Subclass(new Reflector(), { transformerPackage }))];
    const { bodyOrStatus, logs } = await serve(JSON_TYPE, () => yielding(new User()), {
      decorators,
    });
    expect([await bodyOrStatus('/a'), logs.error]).toEqual([expected, errors]);
  });

  test('a subclass that replaces the stream gives 500', async () => {
    class Envelope extends ClassSerializerInterceptor {
      override intercept(context, next) {
        const handle = () => next.handle().pipe(map((data) => ({ data: typeof data })));
        return super.intercept(context, { handle });
      }
    }
    const cursor = Readable.from(ROWS);
    const decorators = [UseInterceptors(new Envelope(new Reflector()))];
    const { bodyOrStatus, logs } = await serve(JSON_TYPE, () => cursor, { decorators });
    expect([await bodyOrStatus('/a'), cursor.destroyed, logs.error]).toEqual([
      500,
      true,
      [expect.stringMatching(/^A\.a returned a stream, which Envelope has replaced/)],
    ]);
  });
});

describe.each(ADAPTERS)("streams under the app's interceptors on %s", (adapter) => {
  const serve = serveOn(adapter);
  const through = (operator) => ({
    decorators: [UseInterceptors({ intercept: (_context, next) => next.handle().pipe(operator) })],
  });
  const eventOf = (stream, name) => new Promise((resolve) => stream.once(name, resolve));
  const after = (wait) => through(concatMap((result) => wait().then(() => result)));
  const forbid = map(() => {
    throw new ForbiddenException();
  });

  describe.each<[string, (stream: Readable) => unknown]>([
    ['a Readable', (stream) => stream],
    ['a file', (stream) => new StreamableFile(stream)],
    ['a web stream', (stream) => Readable.toWeb(stream)],
    ['a web Response', (stream) => new Response(Readable.toWeb(stream) as any)],
    ['an Observable of a Readable', (stream) => of(stream)],
  ])('%s', (_name, wrap) => {
    test('gives 500 if it fails while an interceptor waits', async () => {
      let file;
      const run = () => wrap((file = createReadStream('no-such-file')));
      const { bodyOrStatus, logs } = await serve(
        CSV,
        run,
        after(() => eventOf(file, 'close')),
      );
      expect([await bodyOrStatus('/a'), logs.error]).toEqual([
        500,
        [expect.stringContaining('ENOENT')],
      ]);
    });

    test.each([
      ['throws', forbid, 403],
      ['replaces it', map(() => 'other'), 'other'],
    ])('is closed if an interceptor %s', async (_name, operator, expected) => {
      const cursor = new PassThrough().on('error', () => {});
      const closed = eventOf(cursor, 'close');
      const { bodyOrStatus } = await serve(CSV, () => wrap(cursor), through(operator));
      expect(await bodyOrStatus('/a')).toBe(expected);
      await closed;
    });
  });

  describe('an envelope', () => {
    const envelope = (wrap) => ({ intercept: (_context, next) => next.handle().pipe(map(wrap)) });
    const asData = envelope((data) => ({ ok: true, data }));

    test.each([
      ...STREAMS,
      ['a file', (items) => new StreamableFile(Readable.from(items))] as const,
    ])('is removed from %s', async (_name, streamOf) => {
      const decorators = [UseInterceptors(asData)];
      const { bodyOrStatus } = await serve([JSON_TYPE, CSV], () => streamOf(ROWS), { decorators });
      expect(await bodyOrStatus('/a', { accept: JSON_TYPE })).toBe(JSON.stringify(ROWS));
      expect(await bodyOrStatus('/a', { accept: CSV })).toBe('id\n1\n2\n');
    });

    test.each([
      ['inside', [ClassSerializerInterceptor, CacheInterceptor, asData]],
      ['outside', [asData, CacheInterceptor, ClassSerializerInterceptor]],
    ])('is removed %s a serializer and a cache', async (_name, interceptors) => {
      const { bodyOrStatus } = await serve(JSON_TYPE, () => yielding(new User()), {
        imports: [CacheModule.register()],
        decorators: [UseInterceptors(...interceptors)],
      });
      for (const _ of [1, 2]) expect(await bodyOrStatus('/a')).toBe('[{"id":1}]');
    });

    test.each([
      ['two objects', (data) => ({ result: { data } })],
      ['an array', (data) => [data]],
      ['an instance of a class', (data) => Object.assign(new User(), { data })],
    ])('of %s gives a logged 500, and the stream is closed', async (_name, wrap) => {
      const cursor = Readable.from(ROWS);
      const closed = eventOf(cursor, 'close');
      const { bodyOrStatus, logs } = await serve(JSON_TYPE, () => cursor, through(map(wrap)));
      expect([await bodyOrStatus('/a'), logs.error]).toEqual([
        500,
        [expect.stringMatching(/^A\.a returned a stream, which an interceptor has nested/)],
      ]);
      await closed;
    });

    test('is kept if the interceptor has read the stream', async () => {
      const collect = concatMap(async (rows: Readable) => ({ data: await rows.toArray() }));
      const { get } = await serve(JSON_TYPE, () => Readable.from(ROWS), through(collect));
      expect((await get('/a')).json).toEqual({ data: ROWS });
    });
  });

  test('a stream that is returned after a timeout is closed', async () => {
    const [cursor, late] = [new PassThrough(), deferred()];
    const { bodyOrStatus } = await serve(CSV, () => late.promise, through(timeout(1)));
    expect(await bodyOrStatus('/a')).toBe(500);
    late.resolve(cursor);
    await eventOf(cursor, 'close');
  });

  test('an error event from a stream that is not destroyed gives 500', async () => {
    const cursor = new PassThrough();
    const fail = () => nextTurn().then(() => cursor.emit('error', new Error('lost')));
    const { bodyOrStatus, logs } = await serve(CSV, () => cursor, after(fail));
    expect([await bodyOrStatus('/a'), logs.error, cursor.destroyed]).toEqual([500, ['lost'], true]);
  });

  testIf(adapter !== 'fastify')("a file's own error handler gets an early error", async () => {
    const cursor = new PassThrough();
    const run = () =>
      new StreamableFile(cursor).setErrorHandler((error, response) => response.send(error.message));
    const fail = () => eventOf(cursor.destroy(new Error('lost')), 'close');
    expect(await (await serve(CSV, run, after(fail))).bodyOrStatus('/a')).toBe('lost');
  });

  test('the result of a handler that sends its own response stays open', async () => {
    const upload = new PassThrough();
    const run = (response) => (response.send('accepted'), upload);
    const extra = { ...after(nextTurn), parameters: [Res()] };
    const { bodyOrStatus, close } = await serve(CSV, run, extra);
    expect(await bodyOrStatus('/a')).toBe('accepted');
    await close();
    await nextTurn();
    expect(upload.destroyed).toBe(false);
  });
});
