import { Readable } from 'node:stream';
import type { RequestMappingOptions } from '../../explorer/options.js';
import type { Conditions } from '../../mapping/condition-set.js';
import { handlerNameOf, type Mapping } from '../../mapping/mapping.js';
import { MediaType } from '../../media/media-type.js';
import { byMediaType } from '../media-type-lookup.js';
import { isBinary } from './content-type-header.js';
import {
  asJsonArray,
  isChunk,
  isItems,
  isJsonLines,
  type Items,
  mapItems,
  peek,
} from './item-streams.js';
import type { NativeResponse } from './response-headers.js';

export const JSON_TYPE = MediaType.parse('application/json');

/** The handler whose result it is. */
export interface Source {
  readonly mapping: Mapping;
  readonly conditions: Conditions;
}

/** Turns what a handler has returned into a body of the response's type. */
export class Serializer {
  private readonly writerFor;

  constructor({ writers, apiVersion }: RequestMappingOptions) {
    this.writerFor = byMediaType(writers, apiVersion);
  }

  /** Text or bytes, or else the value itself, which the adapter will turn into JSON. */
  serialize(value: unknown, type: MediaType, source: Source, response: NativeResponse): unknown {
    if (typeof value === 'string' || isBinary(value)) return value;
    if (response.statusCode >= 400 && !type.isJson) return value;
    if (this.writerFor(type)) return this.write(value, type, source);
    // A type of the handler's own, with no writer, gets what it gets from Nest.
    if (!source.conditions.produces.negotiatedType) return value;
    if (isItems(value)) return this.serializeItems(value, type, source);
    if (type.isJson) return value;
    if (isJsonLines(type)) return (Array.isArray(value) ? value : [value]).map(toLine).join('');
    if (typeof value !== 'object') return String(value as number);
    if (mayBeJson(source, response)) return value;
    throw this.missingWriter(type, source);
  }

  /** For the items of an async iterable, which Nest 12 has already made into lines of JSON. */
  fromJsonLines(
    lines: Readable,
    type: MediaType,
    source: Source,
    response: NativeResponse,
  ): Readable | undefined {
    if (isJsonLines(type)) return lines;
    if (type.isJson) return asJsonArray(lines, (line) => String(line).trimEnd() || 'null');
    if (!source.conditions.produces.negotiatedType || mayBeJson(source, response)) return undefined;
    throw this.missingWriter(type, source);
  }

  /** Hands an async iterable of objects to the type's writer, if there is one. */
  async writeItems(value: Items, type: MediaType, source: Source): Promise<unknown> {
    if (!this.writerFor(type)) return value;
    const { first, items } = await peek(value);
    return isChunk(first) ? Readable.from(items) : this.write(items, type, source);
  }

  private write(value: unknown, type: MediaType, { mapping }: Source): unknown {
    const written: unknown = this.writerFor(type)!(value, type);
    if (typeof written === 'string' || isBinary(written)) return written;
    if (isItems(written)) return Readable.from(written);
    throw new TypeError(
      `${handlerNameOf(mapping.handler)}: the writers entry for "${type.essence}" must return a string, a Buffer or a Readable, or an async iterable of strings.`,
    );
  }

  /** Nest 11 leaves an async iterable to us. */
  private serializeItems(items: Items, type: MediaType, source: Source): Readable {
    if (type.isJson && !isJsonLines(type))
      return asJsonArray(items, (item) => JSON.stringify(item) ?? 'null');
    return mapItems(items, (item) => {
      if (isChunk(item)) return item;
      if (isJsonLines(type)) return toLine(item);
      throw this.missingWriter(type, source);
    });
  }

  private missingWriter(type: MediaType, { mapping }: Source): TypeError {
    return new TypeError(
      `${handlerNameOf(mapping.handler)} returned an object, and nothing writes one as "${type.essence}". Add that type to the writers option, or return a string, a Buffer or a stream.`,
    );
  }
}

function toLine(item: unknown): string {
  return `${JSON.stringify(item)}\n`;
}

/** Under a wildcard the client has picked the type, and must not be able to cause a 500. */
function mayBeJson({ conditions }: Source, response: NativeResponse): boolean {
  const declared = conditions.produces.producibleTypes;
  return (
    declared.some((each) => !each.isConcrete && each.includes(JSON_TYPE)) &&
    response.getHeader('content-type') === undefined
  );
}
