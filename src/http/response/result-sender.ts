import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import {
  forbidsCharset,
  removeForbiddenCharset,
  textContentTypeOf,
  utf8ContentTypeOf,
} from './content-type-header.js';
import { producesJson, withoutHiddenFields } from './hidden-fields.js';
import type { ResponseEncoders } from './response-encoders.js';
import { type NativeResponse, type Reply, setHeader } from './response-headers.js';
import { isBytes, isStream, toBuffer } from './result-kinds.js';
import type { ResultContext, Serializer, WriterOutput } from './serializer.js';
import type { StreamSender } from './stream-sender.js';

/** The handler and the negotiated types, for sending a result that is not a stream. */
export interface ValueContext extends ResultContext {
  /**
   * The versioned JSON type that the request's Accept header asks for, such as
   * `application/vnd.acme.v2+json`. It is set only for a handler with no `produces`.
   */
  readonly jsonType: MediaType | undefined;
}

/** Sends a string, bytes or an object with a Content-Type that matches the body. */
export class ResultSender {
  constructor(
    private readonly serializer: Serializer,
    private readonly encoders: ResponseEncoders,
    private readonly streams: StreamSender,
    private readonly reply: Reply,
  ) {}

  /**
   * Sends a result that is not a stream. Returns a promise, which Nest awaits, if the type's
   * function in the `writers` option is async.
   */
  send(result: unknown, context: ValueContext, response: NativeResponse): unknown {
    if (result === undefined || result === null) return this.reply(response, result);
    const header = response.getHeader('content-type');
    const type = header === undefined ? context.type : parseContentType(String(header));
    const isObject = typeof result === 'object' && !isBytes(result);
    if (!type) {
      if (context.jsonType && header === undefined && isObject) {
        const { jsonType } = context;
        const contentType = jsonType.isJson ? utf8ContentTypeOf(jsonType) : 'application/json';
        setHeader(response, 'Content-Type', contentType);
        return this.reply(response, withoutHiddenFields(result, jsonType, true, context, response));
      }
      return this.reply(response, result);
    }
    if (typeof result === 'object' && !isObject) {
      // The result is bytes. If no type was negotiated, the handler has set the Content-Type
      // itself, so let Nest send the bytes as usual.
      return context.type
        ? this.sendBody(result, type, context, response)
        : this.reply(response, result);
    }
    const isErrorObject = response.statusCode >= 400 && !type.isJson;
    if (typeof result === 'string' || isErrorObject) {
      return this.sendBody(result, type, context, response);
    }
    const hasWriter = this.serializer.hasWriter(type);
    const value =
      isObject && producesJson(context)
        ? withoutHiddenFields(result, type, type.isJson && !hasWriter, context, response)
        : result;
    if (hasWriter) return this.sendWithWriter(value, type, context, response);
    const body = this.serializer.serializeWithoutWriter(value, type, context, response);
    return this.sendBody(body, type, context, response);
  }

  private sendWithWriter(
    value: unknown,
    type: MediaType,
    context: ResultContext,
    response: NativeResponse,
  ): unknown {
    const sendOutput = (output: WriterOutput): unknown =>
      isStream(output)
        ? this.streams.sendWriterOutput(output, type, context, response)
        : this.sendBody(output, type, context, response);
    const output = this.serializer.write(value, type, context);
    return output instanceof Promise ? output.then(sendOutput) : sendOutput(output);
  }

  /** @param body Text, bytes, or a value that the adapter sends as JSON. */
  private sendBody(
    body: unknown,
    type: MediaType,
    { mapping }: ResultContext,
    response: NativeResponse,
  ): unknown {
    const hasOwnType = response.getHeader('content-type') !== undefined;
    if (forbidsCharset(type)) removeForbiddenCharset(response);
    if (isBytes(body)) {
      if (!hasOwnType) setHeader(response, 'Content-Type', type.toString());
      return this.sendBytes(toBuffer(body), response);
    }
    // Set the Content-Type if the handler has not. Also replace the handler's Content-Type if its
    // charset is not UTF-8, because JSON, and text in an unsupported charset, are sent as UTF-8.
    const setsType = !hasOwnType || !/^utf-?8$/i.test(type.parameters.charset ?? 'utf-8');
    if (typeof body !== 'string') {
      if (setsType && type.isJson) setHeader(response, 'Content-Type', utf8ContentTypeOf(type));
      return this.reply(response, body);
    }
    if (setsType) setHeader(response, 'Content-Type', textContentTypeOf(type));
    const encoded = this.encoders.encode(body, type, mapping.handler);
    return typeof encoded === 'string'
      ? this.reply(response, encoded)
      : this.sendBytes(encoded, response);
  }

  /**
   * Sends bytes with Express's own `send()`, because Nest's Express adapter would turn a Buffer
   * into JSON. `send()` also adds an ETag, and responds with 304 if the client has the bytes
   * already.
   */
  private sendBytes(bytes: Buffer, response: NativeResponse): unknown {
    const { raw, send } = response as NativeResponse & { send?: (body: Buffer) => unknown };
    return send && !raw ? send.call(response, bytes) : this.reply(response, bytes);
  }
}
