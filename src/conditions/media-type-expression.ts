import { cached } from '../common/bounded-cache.js';
import { type OneOrMany, insertionSort, toList, uniqueBy } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { messageOf } from '../common/text.js';
import { compareSpecificity, MediaType } from '../media/media-type.js';

/** `type` or `!type`. */
export interface MediaTypeExpression {
  readonly mediaType: MediaType;
  readonly negated: boolean;
}

/** An app declares few distinct types, which are parsed and kept once. */
const sharedExpression = cached((text): MediaTypeExpression => {
  const negated = text.startsWith('!');
  return { mediaType: MediaType.parse(negated ? text.slice(1) : text), negated };
});

/** Most specific first, otherwise as declared. */
export function parseMediaExpressions(
  texts: OneOrMany<string>,
  attribute: string,
): MediaTypeExpression[] {
  const expressions = toList(texts).map((text) => {
    try {
      return sharedExpression(text);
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

/** For one type and subtype, the parameters that the request confirms count before specificity. */
export function compareForRequestedType(a: MediaType, b: MediaType, requested: MediaType): number {
  const confirmed =
    a.essence === b.essence ? b.parameterScore(requested) - a.parameterScore(requested) : 0;
  return confirmed || compareSpecificity(a, b);
}
