/**
 * Thrown for a malformed path pattern, media type, expression or version. The message says how to
 * fix it.
 */
export class MappingSyntaxError extends Error {
  override readonly name = 'MappingSyntaxError';
}

/** Thrown when a request exceeds a size limit. The client gets a 400 with this error's message. */
export class RequestLimitError extends Error {
  override readonly name = 'RequestLimitError';
}
