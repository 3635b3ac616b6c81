import { cached } from '../common/bounded-cache.js';
import { type OneOrMany, insertionSort, toList, uniqueBy } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { messageOf } from '../common/text.js';
import { compareSpecificity, MediaType } from '../media/media-type.js';

/** One entry of `consumes` or `produces`, such as `text/csv` or `!text/html`. */
export interface MediaTypeExpression {
  /** The media type or range, without the `!`. */
  readonly mediaType: MediaType;
  /** Whether the entry starts with `!`, which excludes the type. */
  readonly negated: boolean;
}

/** Mappings repeat the same few types, so the parsed expressions are shared to save memory. */
const parseExpressionCached = cached((text): MediaTypeExpression => {
  const negated = text.startsWith('!');
  return { mediaType: MediaType.parse(negated ? text.slice(1) : text), negated };
});

/**
 * Parses the types and sorts them, most specific first. `attribute` is `consumes` or `produces`,
 * for error messages.
 */
export function parseMediaExpressions(
  texts: OneOrMany<string>,
  attribute: string,
): MediaTypeExpression[] {
  const expressions = toList(texts).map((text) => {
    try {
      return parseExpressionCached(text);
    } catch (error) {
      throw new MappingSyntaxError(`${attribute} ${messageOf(error)}`);
    }
  });
  return insertionSort(uniqueBy(expressions, keyOfExpression), (a, b) =>
    compareSpecificity(a.mediaType, b.mediaType),
  );
}

export function formatMediaExpression({ mediaType, negated }: MediaTypeExpression): string {
  return (negated ? '!' : '') + mediaType.toString();
}

export function keyOfExpression({ mediaType, negated }: MediaTypeExpression): string {
  return (negated ? '!' : '') + mediaType.key;
}

export function positiveTypes(expressions: readonly MediaTypeExpression[]): MediaType[] {
  return expressions.filter(({ negated }) => !negated).map(({ mediaType }) => mediaType);
}

/**
 * Negative when `a` wins. If `a` and `b` differ only in parameters, the type that shares more
 * parameters with `requested` wins. Otherwise the more specific type wins.
 */
export function compareForRequestedType(a: MediaType, b: MediaType, requested: MediaType): number {
  const byParameters =
    a.essence === b.essence ? b.parameterScore(requested) - a.parameterScore(requested) : 0;
  return byParameters || compareSpecificity(a, b);
}
