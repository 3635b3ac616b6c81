import type { NestRoute } from '../dispatch/endpoint.js';
import { functionOf } from '../explorer/handler-method.js';
import type { HandlerSignature } from '../http/handler-signature.js';
import { isUnconditional } from '../mapping/condition-set.js';
import type { HandlerReference, Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';

/**
 * Nest stores each parameter decorator under the key "type:index", such as "0:1" for `@Req()` on
 * the second parameter. These constants are the starts of those keys.
 */
const REQUEST_KEY_PREFIX = '0:';
const RESPONSE_KEY_PREFIX = '1:';
const NEXT_KEY_PREFIX = '2:';
const BODY_KEY_PREFIX = '3:';
const RAW_BODY_KEY_PREFIX = '12:';

/**
 * Reads from a handler's decorators how the handler uses the request body and sends its response.
 */
export function readHandlerSignature(
  { reference, verb }: Pick<NestRoute, 'reference' | 'verb'>,
  info: RequestMappingInfo,
  isStandard: boolean,
): Omit<HandlerSignature, keyof Mapping> & { hasNextParam: boolean } {
  const { controller, method } = reference!;
  const metadata = Reflect.getMetadata(NEST_KEYS.routeArguments, controller, method) as
    object | undefined;
  const parameters = Object.entries(metadata ?? {}) as [
    string,
    { index: number; data?: unknown },
  ][];
  const hasParam = (kind: string): boolean => parameters.some(([key]) => key.startsWith(kind));
  const bodyTypes = parameters
    .filter(([key]) => key.startsWith(BODY_KEY_PREFIX))
    .map(([, { index, data }]) => (data === undefined ? parameterType(reference!, index) : Object));
  const isUnchangedStandardRoute = isStandard && isUnconditional(info);
  return {
    isUnchangedStandardRoute,
    bodyParam: bodyParamOf(bodyTypes, hasParam(RAW_BODY_KEY_PREFIX)),
    hasRawBodyParam: hasParam(RAW_BODY_KEY_PREFIX),
    hasRequestParam: hasParam(REQUEST_KEY_PREFIX),
    maySetContentType:
      !isUnchangedStandardRoute &&
      (hasParam(RESPONSE_KEY_PREFIX) || hasContentTypeDecorator(reference!)),
    hasResponseParam: hasParam(RESPONSE_KEY_PREFIX),
    hasNextParam: hasParam(NEXT_KEY_PREFIX),
    mayBypassReply:
      hasParam(RESPONSE_KEY_PREFIX) || hasParam(NEXT_KEY_PREFIX) || hasSendingDecorator(reference!),
    createsOnPost:
      verb === 'all' &&
      info.methods.includes('POST') &&
      readMetadata(NEST_KEYS.httpCode, functionOf(reference!)) === undefined,
  };
}

/**
 * Whether the handler has `@Redirect()`, `@Render()`, `@Sse()` or `@UseFilters()`. With these
 * decorators, the response may be sent without a call to `adapter.reply`.
 */
function hasSendingDecorator(handler: HandlerReference): boolean {
  const { redirect, render, sse, filters } = NEST_KEYS;
  return (
    [redirect, render, sse, filters].some((key) => readMetadata(key, functionOf(handler))) ||
    readMetadata(filters, handler.controller) !== undefined
  );
}

/** Whether the handler has `@Header('Content-Type', ...)`. */
export function hasContentTypeDecorator(handler: HandlerReference): boolean {
  const headers = readMetadata<{ name: string }[]>(NEST_KEYS.headers, functionOf(handler)) ?? [];
  return headers.some(({ name }) => name.toLowerCase() === 'content-type');
}

/**
 * Whether the handler expects the request body as bytes, as a string, or as another type.
 *
 * @param types The declared type of each `@Body()` parameter.
 */
function bodyParamOf(
  types: readonly (Function | undefined)[],
  hasRawBody: boolean,
): HandlerSignature['bodyParam'] {
  if (types.length === 0) return hasRawBody ? 'bytes' : undefined;
  // Compare class names, because a test runner's sandbox has its own copies of these classes.
  if (types.every((type) => type?.name === 'Buffer' || type?.name === 'Uint8Array')) return 'bytes';
  return types.some((type) => type?.name === 'String') ? 'string' : 'other';
}

function parameterType(
  { controller, method }: HandlerReference,
  index: number,
): Function | undefined {
  const prototype = controller.prototype as object;
  return (Reflect.getMetadata('design:paramtypes', prototype, method) as Function[] | undefined)?.[
    index
  ];
}
