import type { RequestMappingOptions } from '../../explorer/options.js';
import type { Conditions } from '../../mapping/condition-set.js';
import { handlerNameOf, type Mapping } from '../../mapping/mapping.js';
import { MediaType } from '../../media/media-type.js';
import { byMediaType } from '../media-type-lookup.js';
import {
  isJsonLines,
  type ItemFormat,
  JSON_ARRAY,
  toJsonLine,
  verbatimFormat,
} from './item-formats.js';
import { JsonLinesFormat } from './json-lines-format.js';
import type { NativeResponse } from './response-headers.js';
import { isBytes, isStream, type Stream } from './result-kinds.js';
import type { StreamSource } from './stream-source.js';

/** The type `application/json`. */
export const JSON_TYPE = MediaType.parse('application/json');

/** The handler that has returned a result, and what was negotiated for it. */
export interface ResultContext {
  /** The handler's mapping. */
  readonly mapping: Mapping;
  /**
   * The mapping's conditions, reduced to the values that match the request. For example, `produces`
   * has only the types that the Accept header allows.
   */
  readonly conditions: Conditions;
  /** The negotiated type, which the response gets unless the handler sets a Content-Type. */
  readonly type: MediaType | undefined;
}

/** What a function in the `writers` option returns. */
export type WriterOutput = string | ArrayBufferView | ArrayBuffer | Stream;

/**
 * The format for a stream with no media type. Text and bytes are sent unchanged, and any other item
 * becomes a line of JSON.
 */
export const UNTYPED_ITEMS = verbatimFormat(toJsonLine);

/**
 * Turns a handler's objects into a body of the response's media type. A "writer" is the app's
 * function for one type in the `writers` option, such as `{ 'text/csv': toCsv }`.
 */
export class Serializer {
  private readonly writerFor;

  constructor({ writers, apiVersion }: RequestMappingOptions) {
    this.writerFor = byMediaType(writers, apiVersion);
  }

  /** Whether the `writers` option has an entry for the type. */
  hasWriter(type: MediaType): boolean {
    return this.writerFor(type) !== undefined;
  }

  /** Runs the type's writer. The result is a promise if the writer is async. */
  write(
    value: unknown,
    type: MediaType,
    context: ResultContext,
  ): WriterOutput | Promise<WriterOutput> {
    const validate = (output: unknown): WriterOutput => {
      if (typeof output === 'string' || isBytes(output) || isStream(output)) return output;
      throw invalidWriterOutputError(type, context);
    };
    const output = this.writerFor(type)!(value, type);
    const isAsync = typeof (output as Partial<Promise<unknown>> | undefined)?.then === 'function';
    return isAsync ? Promise.resolve(output).then(validate) : validate(output);
  }

  /**
   * Serializes a value for a type that has no writer. Returns text, or the unchanged value if the
   * adapter should send it as JSON.
   */
  serializeWithoutWriter(
    value: unknown,
    type: MediaType,
    context: ResultContext,
    response: NativeResponse,
  ): unknown {
    // With no `produces`, a handler that sets its own Content-Type gets Nest's usual behaviour.
    if (!context.conditions.produces.negotiatedType || type.isJson) return value;
    if (isJsonLines(type)) return (Array.isArray(value) ? value : [value]).map(toJsonLine).join('');
    if (typeof value !== 'object') return String(value as number);
    if (mayFallBackToJson(context, response)) return value;
    throw missingWriterError(type, context);
  }

  /**
   * Picks the format of a stream from its first item. Returns `'writer'` if the whole stream must
   * be passed to the type's writer.
   */
  formatFor(
    source: StreamSource,
    first: unknown,
    type: MediaType,
    context: ResultContext,
    response: NativeResponse,
  ): ItemFormat | 'writer' {
    // Like an array, a synchronous generator goes to the writer even if its items are strings.
    if (source.isSynchronous && this.hasWriter(type)) return 'writer';
    const needsWriter = !!context.conditions.produces.negotiatedType && !isJsonLines(type);
    const unchanged = verbatimFormat((item) => {
      if (!needsWriter) return toJsonLine(item);
      throw first === undefined
        ? missingWriterError(type, context)
        : mixedItemsError(type, context);
    });
    if (source.isByteStream || isBytes(first)) return unchanged;
    if (typeof first === 'string') {
      if (isJsonLines(type)) return new JsonLinesFormat();
      // Send the strings unchanged, as pieces of one text. The exception is a generator or other
      // iterable with a JSON type, whose strings are separate values: `["a","b"]`.
      if (source.isNativeStream || !type.isJson) return unchanged;
    }
    if (this.hasWriter(type)) return 'writer';
    if (isJsonLines(type)) return new JsonLinesFormat();
    if (type.isJson) return JSON_ARRAY;
    if (first === undefined || !needsWriter) return unchanged;
    if (mayFallBackToJson(context, response)) return UNTYPED_ITEMS;
    throw missingWriterError(type, context);
  }
}

/** The format of a stream that a writer has returned, which must yield only text or bytes. */
export function writerOutputFormat(type: MediaType, context: ResultContext): ItemFormat {
  return verbatimFormat(() => {
    throw invalidWriterOutputError(type, context);
  });
}

/**
 * Whether an object may be sent as JSON although the client has asked for another type. With a
 * wildcard such as `produces: 'application/*'`, the client picks the type, and `Accept:
 * application/xml` must not cause a 500.
 */
function mayFallBackToJson({ conditions }: ResultContext, response: NativeResponse): boolean {
  const declared = conditions.produces.producibleTypes;
  return (
    declared.some((each) => !each.isConcrete && each.includes(JSON_TYPE)) &&
    response.getHeader('content-type') === undefined
  );
}

function missingWriterError(type: MediaType, { mapping }: ResultContext): TypeError {
  return new TypeError(
    `${handlerNameOf(mapping.handler)} returned an object, but there is no writer for "${type.essence}". Add that type to the writers option of RequestMappingModule.forRoot(), or return a string, a Buffer or a stream.`,
  );
}

function mixedItemsError(type: MediaType, { mapping }: ResultContext): TypeError {
  return new TypeError(
    `${handlerNameOf(mapping.handler)} yielded a value after text or bytes. A stream that starts with text or bytes is sent unchanged as "${type.essence}", so a later object or number cannot be converted. Yield only strings and Buffers, or only values for the writers option to convert.`,
  );
}

function invalidWriterOutputError(type: MediaType, { mapping }: ResultContext): TypeError {
  return new TypeError(
    `${handlerNameOf(mapping.handler)}: the writers entry for "${type.essence}" in RequestMappingModule.forRoot() produced something other than text or bytes. Make it return a string, a Buffer, a Readable or async iterable of strings or Buffers, or a promise of one of these.`,
  );
}
