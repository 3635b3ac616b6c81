import { bodyForMatching, type MatchBodyOptions } from './body-for-matching.js';
import type { MappingRequest } from './mapping-request.js';

type BodyPredicate = (body: any) => boolean;

/** JavaScript reads these members to turn a value into text, as in `/paid/.test(body)`. */
const TEXT_CONVERSIONS: readonly PropertyKey[] = ['toString', Symbol.toPrimitive];
/** Members that a predicate for a Buffer may read, and that a parsed object usually lacks. */
const BUFFER_MEMBERS: readonly PropertyKey[] = [
  'length',
  'byteLength',
  'includes',
  'indexOf',
  'subarray',
];
const TESTS_FOR_BUFFER = /\bisBuffer\b|instanceof (?:Buffer|Uint8Array)/;

/**
 * Calls a `@MatchBody` predicate with the request's body. Without options, the predicate gets the
 * string of a text parser as it is, and the parsed JSON of a raw parser's Buffer.
 */
export function runBodyPredicate(
  predicate: BodyPredicate,
  options: MatchBodyOptions,
  request: MappingRequest,
): boolean {
  const { body } = request;
  const hasOptions = !!options.json || options.jsonField !== undefined;
  if (typeof body === 'string' && !hasOptions) return tryPredicate(predicate, body) ?? false;
  const parsed = bodyForMatching(request, options);
  const isParsedBuffer = ArrayBuffer.isView(body) && !hasOptions && parsed !== body;
  return (
    (isParsedBuffer ? runOnBuffer(predicate, parsed, body) : tryPredicate(predicate, parsed)) ??
    false
  );
}

/**
 * Calls the predicate with the parsed body, and watches which members it reads. If it throws, or
 * treats the body as a Buffer, as `body.toString().includes('paid')` does, it gets the Buffer instead.
 */
function runOnBuffer(
  predicate: BodyPredicate,
  parsed: unknown,
  buffer: unknown,
): boolean | undefined {
  const readKeys: PropertyKey[] = [];
  const recordRead = (target: object, key: PropertyKey): unknown => {
    if (!Object.hasOwn(target, key)) readKeys.push(key);
    return Reflect.get(target, key);
  };
  const isObject = typeof parsed === 'object' && parsed !== null;
  const result = tryPredicate(
    predicate,
    isObject ? new Proxy(parsed, { get: recordRead }) : parsed,
  );
  const hasRead = (keys: readonly PropertyKey[]): boolean =>
    keys.some((key) => readKeys.includes(key));
  const mayExpectBuffer =
    (!Array.isArray(parsed) && hasRead(BUFFER_MEMBERS)) || TESTS_FOR_BUFFER.test(String(predicate));
  const expectsBuffer =
    result === undefined || hasRead(TEXT_CONVERSIONS) || (!result && mayExpectBuffer);
  return expectsBuffer ? tryPredicate(predicate, buffer) : result;
}

/**
 * Returns `undefined` if there is no body, or if the predicate throws. That counts as no match, so
 * that a client cannot cause a 500 with an unexpected body.
 */
function tryPredicate(predicate: BodyPredicate, body: unknown): boolean | undefined {
  try {
    return body === undefined ? undefined : (predicate(body) ?? false);
  } catch {
    return undefined;
  }
}
