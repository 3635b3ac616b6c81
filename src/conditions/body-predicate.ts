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
 * Calls a `@MatchBody` predicate with the request's body. Unless `@MatchBody` has the option
 * `json` or `jsonField`, a string body is given to the predicate unchanged, and a Buffer that
 * contains JSON is parsed first.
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
 * Calls the predicate with the parsed body, and watches which members it reads. If the predicate
 * throws, or treats the body as a Buffer, as `body.toString().includes('paid')` does, it is called
 * again with the Buffer.
 */
function runOnBuffer(
  predicate: BodyPredicate,
  parsed: unknown,
  buffer: unknown,
): boolean | undefined {
  // Record only keys that are not fields of the body. In `{ "length": 3 }`, `length` is data, so
  // reading it does not show that the predicate expects a Buffer.
  const nonOwnKeysRead: PropertyKey[] = [];
  let hasReadField = false;
  const getAndRecordNonOwnKey = (target: object, key: PropertyKey): unknown => {
    if (Object.hasOwn(target, key)) hasReadField = true;
    else nonOwnKeysRead.push(key);
    return Reflect.get(target, key);
  };
  const isObject = typeof parsed === 'object' && parsed !== null;
  const result = tryPredicate(
    predicate,
    isObject ? new Proxy(parsed, { get: getAndRecordNonOwnKey }) : parsed,
  );
  const hasRead = (keys: readonly PropertyKey[]): boolean =>
    keys.some((key) => nonOwnKeysRead.includes(key));
  const mayExpectBuffer =
    (!Array.isArray(parsed) && hasRead(BUFFER_MEMBERS)) || TESTS_FOR_BUFFER.test(String(predicate));
  const expectsBuffer =
    (result === undefined && !hasReadField) ||
    hasRead(TEXT_CONVERSIONS) ||
    (!result && mayExpectBuffer);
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
