import * as nestCommon from '@nestjs/common';
import {
  type CallHandler,
  ClassSerializerInterceptor,
  type ExecutionContext,
  type NestInterceptor,
  StreamableFile,
} from '@nestjs/common';
import { from, isObservable, map, mergeAll, type Observable } from 'rxjs';
import { matchOf } from '../decorators/matched-mapping.js';
import type { HandlerSignature } from '../http/handler-signature.js';
import { isStream, isStreamedResult, type Stream } from '../http/response/result-kinds.js';
import { closeUnsentStream, MappedStream } from '../http/response/stream-source.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { patch } from '../nest/apply-patch.js';
import { isCacheInterceptor } from '../protection/cache-keys.js';
import { unwrapEnvelope } from './stream-envelope.js';

/** Nest's serializing interceptors. Nest 11 does not have the one for Standard Schema. */
const SERIALIZERS = [
  ClassSerializerInterceptor,
  Reflect.get(nestCommon, 'StandardSchemaSerializerInterceptor') as Function | undefined,
].filter((type) => type !== undefined);

const patchedSerializers = new WeakSet<object>();

/**
 * Wraps a stream or a web `Response` while it passes through a serializer or `CacheInterceptor`. It
 * extends `StreamableFile`, because those interceptors neither convert nor cache that class.
 */
class StreamCarrier extends StreamableFile {
  // This is a `#` field to hide it from class-transformer, which would call the stream's methods.
  #result: Stream | Response;

  constructor(result: Stream | Response) {
    super(new Uint8Array());
    this.#result = result;
  }

  /** Makes each object of the stream go through `serialize` when it is read. */
  mapObjects(serialize: (item: unknown) => unknown): this {
    if (isStream(this.#result)) this.#result = MappedStream.of(this.#result, serialize);
    return this;
  }

  /** Returns what the handler has returned, with the changes of `mapObjects`. */
  unwrap(): Stream | Response {
    return this.#result;
  }
}

/**
 * Wraps `ClassSerializerInterceptor` and Nest's other serializer so that they serialize a stream
 * item by item, and `CacheInterceptor` so that it does not cache a stream. On Nest 11 and 12.0,
 * they would treat the stream as a plain object. Other interceptors are returned unchanged, and a
 * standard route such as `@Get()` with no condition keeps Nest's behaviour.
 */
export function toStreamSafe(interceptor: NestInterceptor): NestInterceptor {
  if (SERIALIZERS.some((type) => interceptor instanceof type)) patchSerializer(interceptor);
  else if (!isCacheInterceptor(interceptor)) return interceptor;
  return {
    intercept(context, next) {
      const handler = matchOf(context.switchToHttp().getRequest())?.mapping as
        HandlerSignature | undefined;
      return !handler || handler.isUnchangedStandardRoute
        ? interceptor.intercept(context, next)
        : interceptWithCarrier(interceptor, context, next, handler);
    },
  };
}

/**
 * Makes the serializer convert each item of the stream in a `StreamCarrier`. This patches the
 * `serialize` method, because that method receives the request's `@SerializeOptions()`.
 */
function patchSerializer(serializer: NestInterceptor): void {
  if (patchedSerializers.has(serializer)) return;
  patchedSerializers.add(serializer);
  patch(
    'serializer.serialize',
    serializer,
    (serialize) =>
      (result: unknown, ...options: unknown[]): unknown =>
        result instanceof StreamCarrier
          ? result.mapObjects((item) => serialize(item, ...options))
          : serialize(result, ...options),
  );
}

function interceptWithCarrier(
  interceptor: NestInterceptor,
  context: ExecutionContext,
  next: CallHandler,
  { handler }: HandlerSignature,
): Observable<unknown> {
  let carrier: StreamCarrier | undefined;
  const wrap = (value: unknown): unknown => {
    // Take the stream out of an envelope such as `{ data: stream }`, which an inner interceptor may
    // have added. The envelope would otherwise be serialized or cached.
    const result = unwrapEnvelope(value, handler, context.switchToHttp().getResponse());
    const needsCarrier = isStreamedResult(result) && !(result instanceof StreamableFile);
    carrier = needsCarrier ? new StreamCarrier(result) : undefined;
    return carrier ?? result;
  };
  const unwrap = (result: unknown): unknown => {
    if (result instanceof StreamCarrier) return result.unwrap();
    if (!carrier) return result;
    const unsent = carrier.unwrap();
    if (isStream(unsent)) closeUnsentStream(unsent);
    throw new TypeError(
      `${handlerNameOf(handler)} returned a stream, which ${interceptor.constructor.name} has replaced with another value, so the stream cannot be sent. RequestMappingModule wraps a stream in a StreamableFile before it reaches a serializing or caching interceptor. Add "if (result instanceof StreamableFile) return result;" where the interceptor changes the result, or return an array from the handler.`,
    );
  };
  const results = interceptor.intercept(context, { handle: () => next.handle().pipe(map(wrap)) });
  const settled = isObservable(results) ? results : from(Promise.resolve(results)).pipe(mergeAll());
  return settled.pipe(map(unwrap));
}
