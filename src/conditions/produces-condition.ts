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
const UNDECLARED: readonly MediaTypeExpression[] = [{ mediaType: MediaType.ALL, negated: false }];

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

  private list: readonly MediaTypeExpression[];
  private responseType: MediaType | undefined;

  /**
   * Creates the condition from types such as `text/csv`, `text/*` or `!text/html`. Throws for a
   * malformed type.
   */
  constructor(expressions: OneOrMany<string> = NO_TYPES) {
    this.list =
      expressions === NO_TYPES ? NO_TYPES : parseMediaExpressions(expressions, 'produces');
  }

  /** The declared types, including the negated ones, most specific first. */
  get expressions(): readonly MediaTypeExpression[] {
    return this.list;
  }

  /** The declared types, without the negated ones. */
  get producibleTypes(): MediaType[] {
    return positiveTypes(this.list);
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
    return this.list.length > 0 ? ['Accept'] : [];
  }

  /** @internal */
  get key(): string {
    return this.list.map(keyOfExpression).sort().join();
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The handler's types replace the
   * controller's.
   */
  combine(other: ProducesCondition): ProducesCondition {
    return other.list.length > 0 ? other : this;
  }

  /**
   * Returns a condition with only the types that the client accepts, or `null` if it accepts none.
   */
  getMatchingCondition(request: MappingRequest): ProducesCondition | null {
    return this.list.length === 0 ? this : this.matchAccept(acceptOf(request));
  }

  /**
   * Negative when the client prefers this condition's types. The entries of Accept are tried best
   * first. For an entry such as `text/*`, a handler that declares exactly `text/*` beats a handler
   * that declares `text/csv`.
   */
  compareTo(other: ProducesCondition, request: MappingRequest): number {
    return compareLists(this.list, other.list, acceptOf(request));
  }

  /** The condition as route listings show it: `text/csv | application/json`. */
  toString(): string {
    return this.list.map(formatMediaExpression).join(' | ');
  }

  private matchAccept(accept: Accept): ProducesCondition | null {
    let matching = this.list;
    for (const expression of this.list) {
      if (accept.accepts(expression.mediaType) !== expression.negated) continue;
      matching = matching.filter((each) => each !== expression);
    }
    if (matching.length === 0) {
      const onlyNegations = this.list.every(({ negated }) => negated);
      return onlyNegations && accept.acceptsAll ? ProducesCondition.NONE : null;
    }
    const condition = new ProducesCondition();
    condition.list = matching;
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

function compareLists(
  a: readonly MediaTypeExpression[],
  b: readonly MediaTypeExpression[],
  accept: Accept,
): number {
  const first = a.length > 0 ? a : UNDECLARED;
  const second = b.length > 0 ? b : UNDECLARED;
  for (const range of accept.ranges) {
    // Skip the second comparison for a range without a wildcard, which includes only its own type.
    const difference =
      compareForRange(isSameType, first, second, range, accept) ||
      (range.type.isConcrete ? 0 : compareForRange(isIncluded, first, second, range, accept));
    if (difference !== 0) return difference;
  }
  return 0;
}

type Relation = (range: MediaType, declared: MediaType) => boolean;
const isSameType: Relation = (range, declared) => range.essence === declared.essence;
const isIncluded: Relation = (range, declared) => range.includes(declared);

function compareForRange(
  relation: Relation,
  a: readonly MediaTypeExpression[],
  b: readonly MediaTypeExpression[],
  range: MediaRange,
  accept: Accept,
): number {
  const inA = indexOfAccepted(a, relation, range, accept);
  const inB = indexOfAccepted(b, relation, range, accept);
  if (inA < 0 || inB < 0) return Number(inA < 0) - Number(inB < 0);
  if (inA !== inB) return inA - inB;
  const first = a[inA]!.mediaType;
  const second = b[inB]!.mediaType;
  return (
    compareForRequestedType(first, second, range.type) ||
    compareText(first.type, second.type) ||
    compareText(first.subtype, second.subtype) ||
    compareText(first.key, second.key)
  );
}

function indexOfAccepted(
  list: readonly MediaTypeExpression[],
  relation: Relation,
  range: MediaRange,
  accept: Accept,
): number {
  for (let at = 0; at < list.length; at++) {
    const { mediaType } = list[at]!;
    if (relation(range.type, mediaType) && accept.acceptsThrough(range, mediaType)) return at;
  }
  return -1;
}
