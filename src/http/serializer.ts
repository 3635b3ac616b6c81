import type { RequestMappingOptions } from '../explorer/options.js';
import type { Conditions } from '../mapping/conditions.js';
import { labelOf, type Mapping } from '../mapping/mapping.js';
import { MediaType } from '../media/media-type.js';
import { byMediaType } from './by-media-type.js';
import { isBinary } from './content-labels.js';
import type { NativeResponse } from './response-headers.js';

const JSON_TYPE = MediaType.parse('application/json');

/** Turns what a handler has returned into a body of the response's type. */
export class Serializer {
  private readonly writerFor;

  constructor({ writers }: RequestMappingOptions) {
    this.writerFor = byMediaType(writers);
  }

  /** Text or bytes, or else the value itself, which the adapter will turn into JSON. */
  serialize(
    value: unknown,
    type: MediaType,
    source: { readonly mapping: Mapping; readonly conditions: Conditions },
    response: NativeResponse,
  ): unknown {
    if (typeof value === 'string' || isBinary(value)) return value;
    if (response.statusCode >= 400 && !type.isJson) return value;
    const { mapping, conditions } = source;
    const writer = this.writerFor(type);
    if (writer) {
      const written: unknown = writer(value, type);
      if (typeof written === 'string' || isBinary(written)) return written;
      throw new TypeError(
        `${labelOf(mapping.handler)}: the writers entry for "${type.essence}" must return a string, a Buffer or a Readable.`,
      );
    }
    if (type.isJson) return value;
    if (typeof value !== 'object') return String(value as number);
    // Under a wildcard the client has picked the type, and must not be able to cause a 500.
    const declared = conditions.produces.producibleTypes;
    const mayBeJson = declared.some((each) => !each.isConcrete && each.includes(JSON_TYPE));
    if (mayBeJson && response.getHeader('content-type') === undefined) return value;
    throw new TypeError(
      `${labelOf(mapping.handler)} returned an object, and nothing writes one as "${type.essence}". Add that type to the writers option, or return a string, a Buffer or a stream.`,
    );
  }
}
