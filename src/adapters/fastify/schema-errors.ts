import type { NativeHandler } from '../../dispatch/endpoint.js';
import { assume } from '../../nest/apply-patch.js';
import { symbolOf } from '../../nest/symbol-fields.js';
import type { Reply, Request } from './fastify-types.js';
import type { FinalOptions } from './plugin-additions.js';

/**
 * Fastify checks a route's schema before any handler is chosen. But a 406, 410 or 415 should come
 * before the schema's 400. So the route's error handler gives such a request to the dispatcher, which
 * raises the schema's error if it has none of its own. No later hook or handler sees the invalid request.
 */
export function deferSchemaErrors(options: FinalOptions, dispatch: NativeHandler): void {
  const { errorHandler: original, attachValidation } = options;
  if (attachValidation || typeof original === 'function') return;
  options.errorHandler = (error: unknown, request: Request, reply: Reply): void => {
    const isFromSchema =
      error instanceof Error && 'validationContext' in error && !request.validationError;
    if (!isFromSchema) return sendError(reply, error);
    request.validationError = error;
    dispatch(request, reply);
  };
}

/** Gives an error to Fastify's next error handler. Fastify would send a value that is no Error as a 200. */
export function sendError(reply: Reply, error: unknown): void {
  const isErrorKey = symbolOf(reply, 'fastify.reply.isError');
  assume('fastify.reply.isError', isErrorKey);
  Reflect.set(reply, isErrorKey, true);
  reply.send(error);
}
