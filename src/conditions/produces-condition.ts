import type { OneOrMany } from '../common/collections.js';
import { compareText } from '../common/text.js';
import { type Accept, type MediaRange, parseAccept } from '../media/accept.js';
import { MediaType } from '../media/media-type.js';
import type { MappingRequest } from './mapping-request.js';
import {
  compareForRequestedType,
  formatMediaExpression,
  keyOfExpression,
  type MediaTypeExpression,
  parseMediaExpressions,
  positiveTypes,
} from './media-type-expression.js';
import type { RequestCondition } from './request-condition.js';

/** A handler without `produces` is ranked as if it produced any type. */
const ANY_TYPE_EXPRESSIONS: readonly MediaTypeExpression[] = [
  { mediaType: MediaType.ALL, negated: false },
];

const NO_TYPES: readonly never[] = [];

/**
 * The `produces` condition of a mapping. It matches when the request's Accept header accepts any of
 * its media types.
 *
 * @example
 * ```ts
 * new ProducesCondition(['text/csv', 'application/json']);
 * ```
 */
export class ProducesCondition implements RequestCondition<ProducesCondition> {
  /** @internal */
  static readonly NONE: ProducesCondition = new ProducesCondition();

  private typeExpressions: readonly MediaTypeExpression[];
  private responseType: MediaType | undefined;

  /**
   * Creates the condition from types such as `text/csv`, `text/*` or `!text/html`. Throws for a
   * malformed type.
   */
  constructor(expressions: OneOrMany<string> = NO_TYPES) {
    this.typeExpressions =
      expressions === NO_TYPES ? NO_TYPES : parseMediaExpressions(expressions, 'produces');
  }

  /** The declared types, including the negated ones, most specific first. */
  get expressions(): readonly MediaTypeExpression[] {
    return this.typeExpressions;
  }

  /** The declared types, without the negated ones. */
  get producibleTypes(): MediaType[] {
    return positiveTypes(this.typeExpressions);
  }

  /**
   * The Content-Type for the response. Set only on a result of `getMatchingCondition`, and only if
   * a concrete type was found.
   */
  get negotiatedType(): MediaType | undefined {
    return this.responseType;
  }

  /** The request headers that this condition reads, for the response's `Vary`. */
  get vary(): readonly string[] {
    return this.typeExpressions.length > 0 ? ['Accept'] : [];
  }

  /** @internal Text for comparing conditions. It is equal for the same types in any order. */
  get key(): string {
    return this.typeExpressions.map(keyOfExpression).sort().join();
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The handler's types replace the
   * controller's.
   */
  combine(other: ProducesCondition): ProducesCondition {
    return other.typeExpressions.length > 0 ? other : this;
  }

  /**
   * Returns a condition with only the types that the client accepts, or `null` if it accepts none.
   */
  getMatchingCondition(request: MappingRequest): ProducesCondition | null {
    return this.typeExpressions.length === 0 ? this : this.matchAccept(acceptOf(request));
  }

  /**
   * Negative when the client prefers this condition's types. The entries of Accept are tried best
   * first. For an entry such as `text/*`, a handler that declares exactly `text/*` beats a handler
   * that declares `text/csv`.
   */
  compareTo(other: ProducesCondition, request: MappingRequest): number {
    return compareByAccept(this.typeExpressions, other.typeExpressions, acceptOf(request));
  }

  /** The condition as route listings show it: `text/csv | application/json`. */
  toString(): string {
    return this.typeExpressions.map(formatMediaExpression).join(' | ');
  }

  private matchAccept(accept: Accept): ProducesCondition | null {
    let matching = this.typeExpressions;
    for (const expression of this.typeExpressions) {
      if (accept.accepts(expression.mediaType) !== expression.negated) continue;
      matching = matching.filter((each) => each !== expression);
    }
    if (matching.length === 0) {
      const onlyNegations = this.typeExpressions.every(({ negated }) => negated);
      return onlyNegations && accept.acceptsAll ? ProducesCondition.NONE : null;
    }
    const condition = new ProducesCondition();
    condition.typeExpressions = matching;
    condition.responseType = chooseResponseType(matching, accept);
    return condition;
  }
}

export function acceptOf(request: MappingRequest): Accept {
  return parseAccept(request.accept ?? request.header('accept'));
}

/**
 * The concrete type that the client prefers. If the handler declares `text/*`, the type comes from
 * the Accept header.
 */
function chooseResponseType(
  expressions: readonly MediaTypeExpression[],
  accept: Accept,
): MediaType | undefined {
  for (const range of accept.ranges) {
    for (const { mediaType: type, negated } of expressions) {
      if (negated || !accept.acceptsThrough(range, type)) continue;
      if (type.isConcrete) return type;
      if (range.type.isConcrete) return range.type.withParameters(type.parameters);
    }
  }
  return undefined;
}

function compareByAccept(
  a: readonly MediaTypeExpression[],
  b: readonly MediaTypeExpression[],
  accept: Accept,
): number {
  const first = a.length > 0 ? a : ANY_TYPE_EXPRESSIONS;
  const second = b.length > 0 ? b : ANY_TYPE_EXPRESSIONS;
  for (const range of accept.ranges) {
    // Skip the second comparison for a range without a wildcard, which includes only its own type.
    const difference =
      compareForRange(isSameType, first, second, range, accept) ||
      (range.type.isConcrete ? 0 : compareForRange(isIncluded, first, second, range, accept));
    if (difference !== 0) return difference;
  }
  return 0;
}

type RangeTest = (range: MediaType, declared: MediaType) => boolean;
const isSameType: RangeTest = (range, declared) => range.essence === declared.essence;
const isIncluded: RangeTest = (range, declared) => range.includes(declared);

function compareForRange(
  rangeTest: RangeTest,
  a: readonly MediaTypeExpression[],
  b: readonly MediaTypeExpression[],
  range: MediaRange,
  accept: Accept,
): number {
  const indexInA = indexOfAccepted(a, rangeTest, range, accept);
  const indexInB = indexOfAccepted(b, rangeTest, range, accept);
  if (indexInA < 0 || indexInB < 0) return Number(indexInA < 0) - Number(indexInB < 0);
  if (indexInA !== indexInB) return indexInA - indexInB;
  const first = a[indexInA]!.mediaType;
  const second = b[indexInB]!.mediaType;
  return (
    compareForRequestedType(first, second, range.type) ||
    compareText(first.type, second.type) ||
    compareText(first.subtype, second.subtype) ||
    compareText(first.key, second.key)
  );
}

function indexOfAccepted(
  typeExpressions: readonly MediaTypeExpression[],
  rangeTest: RangeTest,
  range: MediaRange,
  accept: Accept,
): number {
  for (let at = 0; at < typeExpressions.length; at++) {
    const { mediaType } = typeExpressions[at]!;
    if (rangeTest(range.type, mediaType) && accept.acceptsThrough(range, mediaType)) return at;
  }
  return -1;
}
