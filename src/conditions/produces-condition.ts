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

const UNDECLARED: readonly MediaTypeExpression[] = [{ mediaType: MediaType.ALL, negated: false }];

const NO_TYPES: readonly never[] = [];

/** Holds when any expression fits what the client accepts. */
export class ProducesCondition implements RequestCondition<ProducesCondition> {
  /** @internal */
  static readonly NONE: ProducesCondition = new ProducesCondition();

  private list: readonly MediaTypeExpression[];
  private responseType: MediaType | undefined;

  constructor(expressions: OneOrMany<string> = NO_TYPES) {
    this.list =
      expressions === NO_TYPES ? NO_TYPES : parseMediaExpressions(expressions, 'produces');
  }

  /** Most specific first. */
  get expressions(): readonly MediaTypeExpression[] {
    return this.list;
  }

  /** The declared types, without the negated ones. */
  get producibleTypes(): MediaType[] {
    return positiveTypes(this.list);
  }

  /** On a matching condition: the type of the response, if one follows from the request. */
  get negotiatedType(): MediaType | undefined {
    return this.responseType;
  }

  get vary(): readonly string[] {
    return this.list.length > 0 ? ['Accept'] : [];
  }

  /** @internal */
  get key(): string {
    return this.list.map(keyOfExpression).sort().join();
  }

  combine(other: ProducesCondition): ProducesCondition {
    return other.list.length > 0 ? other : this;
  }

  getMatchingCondition(request: MappingRequest): ProducesCondition | null {
    return this.list.length === 0 ? this : this.matchAccept(acceptOf(request));
  }

  /** Goes through the accepted ranges in order: first for the same type, then for an included one. */
  compareTo(other: ProducesCondition, request: MappingRequest): number {
    return compareLists(this.list, other.list, acceptOf(request));
  }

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
    // A concrete range includes its own type and no other.
    const difference =
      compareBy(isSameType, first, second, range, accept) ||
      (range.type.isConcrete ? 0 : compareBy(isIncluded, first, second, range, accept));
    if (difference !== 0) return difference;
  }
  return 0;
}

type Relation = (range: MediaType, declared: MediaType) => boolean;
const isSameType: Relation = (range, declared) => range.essence === declared.essence;
const isIncluded: Relation = (range, declared) => range.includes(declared);

function compareBy(
  relation: Relation,
  a: readonly MediaTypeExpression[],
  b: readonly MediaTypeExpression[],
  range: MediaRange,
  accept: Accept,
): number {
  const inA = positionIn(a, relation, range, accept);
  const inB = positionIn(b, relation, range, accept);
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

function positionIn(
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
