import { pipeline, Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { NotFoundException } from '@nestjs/common';
import { ADAPTERS } from '../support/app.js';
import { CSV, csvTransform, failingAfter, ROWS, serveOn, yielding } from '../support/streams.js';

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
      const { outcome, errors } = await respond(
        () => failingAfter(new Error('lost'), ...ROWS),
        writer,
      );
      expect({ outcome: String(outcome), errors }).toEqual(failed(/lost$/));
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
