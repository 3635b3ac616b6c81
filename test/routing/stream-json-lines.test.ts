import { once } from 'node:events';
import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { StreamableFile } from '@nestjs/common';
import fc from 'fast-check';
import { JsonLinesFormat } from '../../src/http/response/json-lines-format.js';
import { ADAPTERS } from '../support/app.js';
import { seeded } from '../support/property-runs.js';
import { deferred, NDJSON, open, serveOn, yielding } from '../support/streams.js';

const CASES: [unknown[], string][] = [
  [['{"id":1}', '{"id":2}'], '{"id":1}\n{"id":2}\n'],
  [['"ann"', '"bob"'], '"ann"\n"bob"\n'],
  [['{"id":1}', '\n', '{"id":2}', '\r\n'], '{"id":1}\n{"id":2}\n'],
  [['{"id":1}', '\n{"id":2}'], '{"id":1}\n{"id":2}\n'],
  [['{"id":', '1}', '\n1', '2\n3'], '{"id":1}\n12\n3\n'],
  [['\ufeff', '1', '\n'], '1\n'],
  [[{ id: 1 }, '\n', '{"id":2}\n', 'ann'], '{"id":1}\n\n{"id":2}\n"ann"\n'],
  [['{"id":', Buffer.from('1'), '}\n'], '{"id":1}\n'],
  [['[1]', 'ann', 'bob'], '[1]\n"ann"\n"bob"\n'],
  [['', 'ann', '[1]'], '""\n"ann"\n"[1]"\n'],
  [['12', '13'], '"12"\n"13"\n'],
  [['{', 'a\nb'], '"{"\n"a\\nb"\n'],
  [['1\nann\n2\n'], '"1\\nann\\n2\\n"\n'],
  [['1\n', 'ann\n2\n'], '1\n"ann"\n2\n'],
];

describe.each(ADAPTERS)('strings under NDJSON on %s', (adapter) => {
  const serve = serveOn(adapter);

  test.each([
    ['a generator', (items) => yielding(...items)],
    ['a Readable', (items) => Readable.from(items)],
  ])('from %s make valid lines', async (_name, streamOf) => {
    const unsent = [...CASES];
    const { bodyOrStatus } = await serve(NDJSON, () => streamOf(unsent.shift()![0]));
    for (const [items, text] of CASES)
      expect([items, await bodyOrStatus('/a')]).toEqual([items, text]);
  });

  test('make valid lines among objects with no produces', async () => {
    const { bodyOrStatus } = await serve(undefined, () => yielding({ id: 1 }, 'ann', 'bob'));
    expect(await bodyOrStatus('/a')).toBe('{"id":1}\n"ann"\n"bob"\n');
  });

  test('get no line break that would exceed the Content-Length', async () => {
    const run = () => new StreamableFile(Readable.from(['[1]\n', '[2]']), { length: 7 });
    expect(await (await serve(NDJSON, run)).bodyOrStatus('/a')).toBe('[1]\n[2]');
  });

  test.each([
    ['{"id":1}', '{"id":1}\n'],
    ['[12:00] up', '"[12:00] up"\n'],
  ])('such as %s are sent without waiting for the next', async (item, line) => {
    const wake = deferred();
    async function* run() {
      yield item;
      await wake.promise;
    }
    const response = await open((await serve(NDJSON, run)).port);
    expect(String(await once(response, 'data'))).toBe(line);
    wake.resolve();
    await once(response, 'end');
  });
});

describe('JsonLinesFormat', () => {
  function write(items: unknown[]) {
    const format = new JsonLinesFormat();
    const chunks = items.map((item, index) => format.chunkOf(item, index === 0));
    return chunks.join('') + format.ending();
  }

  test('does not change valid lines, wherever they are split', () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });
    const property = fc.property(fc.array(fc.json()), sizes, (lines, lengths) => {
      const text = lines.map((line) => `${line}\n`).join('');
      const pieces: string[] = [];
      for (let at = 0; at < text.length;) {
        pieces.push(text.slice(at, (at += lengths[pieces.length % lengths.length])));
      }
      expect(write(pieces)).toBe(text);
    });
    fc.assert(property, seeded(4, 300));
  });

  test('writes only valid lines', () => {
    const unit = fc.constantFrom(...'{}[]"\\:,1a \r\n'.split(''), 'null', '{"a":1}');
    const item = fc.oneof(fc.string({ unit, maxLength: 4 }), fc.json(), fc.jsonValue());
    const property = fc.property(fc.array(item), (items) => {
      const lines = write(items).split('\n');
      expect(lines.pop()).toBe('');
      for (const line of lines) if (line.trim() !== '') JSON.parse(line);
    });
    fc.assert(property, seeded(5, 1000));
  });
});
