import * as nestCommon from '@nestjs/common';
import {
  type CallHandler,
  ClassSerializerInterceptor,
  type ExecutionContext,
  type NestInterceptor,
  StreamableFile,
} from '@nestjs/common';
import { from, isObservable, map, mergeMap, type Observable } from 'rxjs';
import { matchOf } from '../decorators/matched-mapping.js';
import type { HandlerSignature } from '../http/handler-signature.js';
import {
  isStream,
  isStreamedResult,
  isSyncGenerator,
  type Stream,
} from '../http/response/result-kinds.js';
import { closeUnsentStream, mapGenerator, MappedStream } from '../http/response/stream-source.js';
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
  #isMapped = false;

  constructor(result: Stream | Response) {
    super(new Uint8Array());
    this.#result = result;
  }

  /** Whether `mapObjects` has been called. */
  get isMapped(): boolean {
    return this.#isMapped;
  }

  /** Makes each object of the stream go through `serialize` when it is read. */
  mapObjects(serialize: (item: unknown) => unknown, isSynchronous: boolean): this {
    const result = this.#result;
    this.#isMapped = true;
    if (isSynchronous && isSyncGenerator(result)) this.#result = mapGenerator(result, serialize);
    else if (isStream(result)) this.#result = MappedStream.of(result, serialize);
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
  if (SERIALIZERS.some((type) => interceptor instanceof type)) {
    patchSerializer(interceptor);
    // A subclass that calls `super.serialize()` skips the method of the instance.
    prototypesWithSerialize(interceptor).forEach(patchSerializer);
  } else if (!isCacheInterceptor(interceptor)) return interceptor;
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

/** Each class in the serializer's inheritance chain that declares `serialize()`. */
function prototypesWithSerialize(serializer: object): object[] {
  const prototype = Object.getPrototypeOf(serializer) as object | null;
  if (!prototype) return [];
  const inherited = prototypesWithSerialize(prototype);
  return Object.hasOwn(prototype, 'serialize') ? [prototype, ...inherited] : inherited;
}

/**
 * Makes the serializer convert each item of the stream in a `StreamCarrier`. This patches the
 * `serialize` method, because that method receives the request's `@SerializeOptions()`.
 */
function patchSerializer(target: object): void {
  if (patchedSerializers.has(target)) return;
  patchedSerializers.add(target);
  const serialize = Reflect.get(target, 'serialize') as Function;
  function wrapper(this: object, result: unknown, ...options: unknown[]): unknown {
    const convert = (value: unknown): unknown =>
      Reflect.apply(serialize, this, [value, ...options]);
    // The serializer for Standard Schema returns promises, so its rows cannot be read synchronously.
    return result instanceof StreamCarrier
      ? result.mapObjects(convert, this instanceof ClassSerializerInterceptor)
      : convert(result);
  }
  patch('serializer.serialize', target, () => wrapper);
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
  const rejectRow = (): never => {
    throw new TypeError(
      `${handlerNameOf(handler)} returned a stream, which ${interceptor.constructor.name} has not passed to serialize(), so its rows could contain hidden fields. Call serialize() for a StreamableFile too. To send the rows unchanged, return next.handle() from intercept().`,
    );
  };
  let unchangedResults: Observable<unknown> | undefined;
  const unwrap = (result: unknown, mustSerialize: boolean): unknown => {
    if (result instanceof StreamCarrier) {
      if (mustSerialize && !result.isMapped) result.mapObjects(rejectRow, true);
      return result.unwrap();
    }
    if (!carrier) return result;
    const unsent = carrier.unwrap();
    if (isStream(unsent)) closeUnsentStream(unsent);
    throw new TypeError(
      `${handlerNameOf(handler)} returned a stream, which ${interceptor.constructor.name} has replaced with another value, so the stream cannot be sent. RequestMappingModule wraps a stream in a StreamableFile before it reaches a serializing or caching interceptor. Make the interceptor return that StreamableFile (a serializer must first pass it to serialize()), or return an array from the handler.`,
    );
  };
  const handle = (): Observable<unknown> => (unchangedResults = next.handle().pipe(map(wrap)));
  const unwrapAll = (observable: Observable<unknown>): Observable<unknown> => {
    // A subclass that returns `next.handle()` itself has chosen not to serialize this response.
    const mustSerialize = patchedSerializers.has(interceptor) && observable !== unchangedResults;
    return observable.pipe(map((result) => unwrap(result, mustSerialize)));
  };
  const results = interceptor.intercept(context, { handle });
  return isObservable(results)
    ? unwrapAll(results)
    : from(Promise.resolve(results)).pipe(mergeMap(unwrapAll));
}
