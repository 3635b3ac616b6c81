import { Readable } from 'node:stream';
import type { MediaType } from '../../media/media-type.js';

/** The names that line-delimited JSON goes by. */
const JSON_LINES = /^(?:x-)?(?:ndjson|jsonl|jsonlines|json-lines|ldjson|stream\+json)$|\+ndjson$/;

export type Items = AsyncIterable<unknown>;

export function isJsonLines({ subtype }: MediaType): boolean {
  return JSON_LINES.test(subtype);
}

/** An async iterable that is not known to be a stream of bytes. */
export function isItems(value: unknown): value is Items {
  const source = value as (Partial<Readable> & { getReader?: unknown }) | null | undefined;
  if (typeof source?.[Symbol.asyncIterator] !== 'function' || source.getReader) return false;
  return !source.pipe || !!source.readableObjectMode;
}

/** Text and bytes need no writer. */
export function isChunk(item: unknown): item is string | Uint8Array {
  return typeof item === 'string' || ArrayBuffer.isView(item);
}

/** Looks at the first item, and gives all of them again. */
export async function peek(source: Items): Promise<{ first: unknown; items: Items }> {
  const iterator = source[Symbol.asyncIterator]();
  const start = await iterator.next();
  async function* items(): Items {
    try {
      for (let step = start; !step.done; step = await iterator.next()) yield step.value;
    } finally {
      await iterator.return?.();
    }
  }
  return { first: start.done ? undefined : start.value, items: items() };
}

/** A stream of what `change` makes of the items. Closing it closes the source. */
export function mapItems(
  source: Items,
  change: (item: unknown, index: number) => unknown,
  ending?: (count: number) => string,
): Readable {
  async function* changed(): Items {
    let index = 0;
    for await (const item of source) yield change(item, index++);
    if (ending) yield ending(index);
  }
  return Readable.from(changed()).once('close', () => (source as Partial<Readable>).destroy?.());
}

/** @param toJson Gives an item as JSON text. */
export function asJsonArray(source: Items, toJson: (item: unknown) => string): Readable {
  return mapItems(
    source,
    (item, index) => (index === 0 ? '[' : ',') + toJson(item),
    (count) => (count === 0 ? '[]' : ']'),
  );
}
