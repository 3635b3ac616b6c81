import net from 'node:net';
import { PassThrough, pipeline, Readable, Writable } from 'node:stream';
import { pipeline as awaitPipeline } from 'node:stream/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { NotFoundException } from '@nestjs/common';
import { ADAPTERS } from '../support/app.js';
import {
  CSV,
  csvTransform,
  deferred,
  failingAfter,
  ROWS,
  serveOn,
  yielding,
} from '../support/streams.js';

const piped = (rows) => Readable.from(rows).pipe(csvTransform());
async function* copied(rows) {
  await delay(1);
  for await (const row of rows) yield { ...row };
}
const delegating = (writer) =>
  async function* (rows) {
    yield* writer(rows);
  };
const awaiting = (writer) => async (rows) => {
  const output = writer(rows);
  await delay(20);
  return output;
};
/** Starts a loop that nothing awaits, so an error in the loop would be an unhandled rejection. */
function looping(rows) {
  const output = new PassThrough();
  void (async () => {
    for await (const { id } of rows) output.write(`${id}\n`);
    output.end();
  })();
  return output;
}

const WRITERS: [string, (rows) => unknown][] = [
  ['pipes', piped],
  ['delegates to a pipe', delegating(piped)],
  ['awaits after a pipe', awaiting(piped)],
  ['collects a pipe', async (rows) => (await piped(rows).toArray()).join('')],
];
const INDIRECT_WRITERS: typeof WRITERS = [
  ['delegates to a pipe from a generator', delegating((rows) => piped(copied(rows)))],
  ['awaits after a pipe from a generator', awaiting((rows) => piped(copied(rows)))],
  ['uses pipeline', (rows) => pipeline(rows, csvTransform(), () => {})],
  [
    'awaits after a pipe from a pipeline',
    awaiting((rows) => pipeline(rows, csvTransform(), () => {}).pipe(new PassThrough())),
  ],
  ['starts a loop', looping],
  ['awaits after it starts a loop', awaiting(looping)],
  ['delegates to a loop', delegating(looping)],
  ['feeds a web stream from a loop', (rows) => Readable.toWeb(looping(rows))],
];

describe.each(ADAPTERS)('a failing stream with a writer on %s', (adapter) => {
  async function respond(run, writer) {
    const { bodyOrStatus, logs, close } = await serveOn(adapter)(CSV, run, { writer });
    const outcome = await bodyOrStatus('/a').catch(() => 'cut');
    await close();
    return { outcome, errors: logs.error };
  }
  // The client gets a 500 if the writer's first byte has not been sent, and otherwise a closed
  // connection.
  const failed = (message) => ({
    outcome: expect.stringMatching(/^(500|cut)$/),
    errors: [expect.stringMatching(message)],
  });

  test.each([...WRITERS, ...INDIRECT_WRITERS])(
    'fails the response if the writer %s',
    async (_name, writer) => {
      for (const rows of [[ROWS[0]], ROWS]) {
        const { outcome, errors } = await respond(
          () => failingAfter(new Error('lost'), ...rows),
          writer,
        );
        expect({ outcome: String(outcome), errors }).toEqual(failed(/lost$/));
      }
      expect((await respond(() => yielding(...ROWS), writer)).outcome).toBe('1\n2\n');
    },
  );

  test.each(WRITERS)('fails the response on a null row if the writer %s', async (_name, writer) => {
    const { outcome, errors } = await respond(() => yielding(ROWS[0], null), writer);
    expect({ outcome: String(outcome), errors }).toEqual(failed(/A\.a yielded null/));
  });

  test('keeps its status if the writer fails for lack of rows', async () => {
    const writer = async (rows) => (await Readable.from(rows).toArray())[1].id;
    const run = () => failingAfter(new NotFoundException(), ROWS[0]);
    expect(await respond(run, writer)).toEqual({ outcome: 404, errors: [] });
  });

  test("gives its error, and a null row, to a writer's own loop", async () => {
    async function* writer(rows) {
      try {
        for await (const row of rows) yield `${row?.id}\n`;
      } catch (error) {
        yield (error as Error).message;
      }
    }
    expect(await respond(() => failingAfter(new Error('lost'), ROWS[0], null), writer)).toEqual({
      outcome: '1\nundefined\nlost',
      errors: [],
    });
  });
});

describe.each(ADAPTERS)('a writer that has not got all rows on %s', (adapter) => {
  const serve = serveOn(adapter);
  async function collect(rows) {
    let text = '';
    for await (const { id } of rows) text += id;
    return text;
  }
  const discard = () => new Writable({ objectMode: true, write: (_row, _, done) => done() });

  /** Requests a stream that waits after its first row, and disconnects once the writer runs. */
  async function leave(writer) {
    const [cursor, started] = [new PassThrough({ objectMode: true }), deferred()];
    cursor.write(ROWS[0]);
    const app = await serve(CSV, () => cursor, {
      writer: (rows) => (started.resolve(), writer(rows)),
    });
    const socket = net.connect(app.port, '127.0.0.1');
    socket.write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n');
    await started.promise;
    socket.destroy();
    await new Promise((resolve) => cursor.once('close', resolve));
    return app;
  }

  describe.each<[string, (rows) => Promise<unknown>, (writer) => unknown]>([
    ['an async function', collect, (writer) => writer],
    [
      'a generator',
      collect,
      (writer) =>
        async function* (rows) {
          yield await writer(rows);
        },
    ],
    ['an awaited pipeline', (rows) => awaitPipeline(rows, discard()), (writer) => writer],
  ])('as %s', (_name, read, toWriter) => {
    function observed() {
      const { promise: outcome, resolve } = deferred();
      const writer = toWriter(async (rows) => {
        try {
          await read(rows);
          resolve('complete');
          return '';
        } catch (error) {
          resolve(error);
          throw error;
        }
      });
      return { outcome, writer };
    }

    test('gets an AbortError when the client leaves, and nothing is logged', async () => {
      const { outcome, writer } = observed();
      const { logs, close } = await leave(writer);
      expect(await outcome).toHaveProperty('name', 'AbortError');
      await close();
      expect(logs.error).toEqual([]);
    });

    test("gets the handler's error", async () => {
      const { outcome, writer } = observed();
      const error = new NotFoundException();
      const { bodyOrStatus } = await serve(CSV, () => failingAfter(error, ROWS[0]), { writer });
      expect([await bodyOrStatus('/a'), await outcome]).toEqual([404, error]);
    });
  });

  test.each([...WRITERS, ...INDIRECT_WRITERS])(
    'is quiet when the client leaves, if it %s',
    async (_name, writer) => {
      const { logs, close } = await leave(writer);
      await close();
      expect(logs.error).toEqual([]);
    },
  );
});
