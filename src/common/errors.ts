/** A pattern, media type, expression or version that cannot be read. The message has the remedy. */
export class MappingSyntaxError extends Error {
  override readonly name = 'MappingSyntaxError';
}

/** A request that exceeds one of our limits. It is answered with 400 and this message. */
export class RequestLimitError extends Error {
  override readonly name = 'RequestLimitError';
}
