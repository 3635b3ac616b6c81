import type { NativeHandler } from '../../dispatch/endpoint.js';
import { assume } from '../../nest/apply-patch.js';
import { symbolOf } from '../../nest/symbol-fields.js';
import type { Reply, Request } from './fastify-types.js';
import type { FinalOptions } from './final-options.js';

/**
 * Delays a schema's 400, so that a 406, 410 or 415 can come first. Fastify validates before the
 * handler is chosen. So this sets an error handler on the route, which passes an invalid request to
 * the dispatcher. The dispatcher throws the schema's error if it finds no other error. No
 * controller method gets the invalid request.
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

/**
 * Passes an error to Fastify's next error handler. It sets Fastify's error flag, because Fastify
 * would send a value that is not an Error with status 200.
 */
export function sendError(reply: Reply, error: unknown): void {
  const isErrorKey = symbolOf(reply, 'fastify.reply.isError');
  assume('fastify.reply.isError', isErrorKey);
  Reflect.set(reply, isErrorKey, true);
  reply.send(error);
}
