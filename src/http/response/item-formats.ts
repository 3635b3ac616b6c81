import { randomUUID } from 'node:crypto';
import type { MediaType } from '../../media/media-type.js';
import { isBytes, toBuffer } from './result-kinds.js';

/** The subtypes in use for line-delimited JSON. */
const JSON_LINES_SUBTYPE =
  /^(?:x-)?(?:ndjson|jsonl|jsonlines|json-lines|ldjson|stream\+json)$|\+ndjson$/;

/** Turns the items of a stream into the chunks of a response body. */
export interface ItemFormat {
  /** Returns the chunk for one item. Throws if the format cannot write the item. */
  chunkOf(item: unknown, isFirst: boolean): string | Buffer;
  /** Returns the text that follows the last item. */
  ending?(isEmpty: boolean): string;
}

/** One JSON array of all the items. */
export const JSON_ARRAY: ItemFormat = {
  chunkOf: (item, isFirst) => (isFirst ? '[' : ',') + toJson(item),
  ending: (isEmpty) => (isEmpty ? '[]' : ']'),
};

/**
 * A format that writes strings and bytes unchanged. `writeOther` converts any other item, and may
 * throw.
 */
export function verbatimFormat(writeOther: (item: unknown) => string): ItemFormat {
  return {
    chunkOf(item) {
      if (typeof item === 'string') return item;
      return isBytes(item) ? toBuffer(item) : writeOther(item);
    },
  };
}

/** Whether a type is line-delimited JSON, such as `application/x-ndjson`. */
export function isJsonLines({ subtype }: MediaType): boolean {
  return JSON_LINES_SUBTYPE.test(subtype);
}

/** A value as JSON, with a line break after it. */
export function toJsonLine(value: unknown): string {
  return `${toJson(value)}\n`;
}

/** Like `JSON.stringify`, but `undefined` and functions become `null`, as they do in an array. */
function toJson(value: unknown): string {
  try {
    return JSON.stringify(value) ?? 'null';
  } catch (error) {
    if (!String(error).includes('BigInt')) throw error;
    return toJsonWithBigInts(value);
  }
}

/**
 * Writes each BigInt as a number with all its digits. Node 20 has no `JSON.rawJSON()`, so this
 * writes a string with a random marker, and then removes the marker and the quotes.
 */
function toJsonWithBigInts(value: unknown): string {
  const marker = randomUUID();
  return JSON.stringify(value, (_key, field: unknown) =>
    typeof field === 'bigint' ? `${marker}${field}${marker}` : field,
  )
    .replaceAll(`"${marker}`, '')
    .replaceAll(`${marker}"`, '');
}
