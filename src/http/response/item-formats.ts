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

/** Strings and bytes as they are. `writeOther` gets any other item, and may throw. */
export function verbatim(writeOther: (item: unknown) => string): ItemFormat {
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

/** A value that JSON lacks, such as `undefined`, becomes `null`, as it does in an array. */
function toJson(value: unknown): string {
  return JSON.stringify(value) ?? 'null';
}
