import { PassThrough, Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  ClassSerializerInterceptor,
  Inject,
  Injectable,
  Scope,
  SerializeOptions,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR, Reflector } from '@nestjs/core';
import { Exclude, Expose } from 'class-transformer';
import { map } from 'rxjs';
import { ADAPTERS } from '../support/app.js';
import { CSV, JSON_TYPE, open, ROWS, serveOn, yielding } from '../support/streams.js';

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
