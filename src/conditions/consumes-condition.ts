import type { OneOrMany } from '../common/collections.js';
import { parseContentType } from '../media/content-type.js';
import { MediaType } from '../media/media-type.js';
import { hasBody, type MappingRequest } from './mapping-request.js';
import {
  compareForRequestedType,
  formatMediaExpression,
  keyOfExpression,
  type MediaTypeExpression,
  parseMediaExpressions,
  positiveTypes,
} from './media-type-expression.js';
import type { RequestCondition } from './request-condition.js';

/** Holds when any expression fits the request's Content-Type. */
export class ConsumesCondition implements RequestCondition<ConsumesCondition> {
  /** @internal */
  static readonly NONE: ConsumesCondition = new ConsumesCondition();

  /** @internal `undefined` leaves it to the class. */
  readonly declaredBodyRequired: boolean | undefined;
  private list: readonly MediaTypeExpression[];

  constructor(expressions: OneOrMany<string> = [], options: { bodyRequired?: boolean } = {}) {
    this.list = parseMediaExpressions(expressions, 'consumes');
    this.declaredBodyRequired = options.bodyRequired;
  }

  /** Most specific first. */
  get expressions(): readonly MediaTypeExpression[] {
    return this.list;
  }

  /** The declared types, without the negated ones. */
  get consumableTypes(): MediaType[] {
    return positiveTypes(this.list);
  }

  /** When false, a request with no body skips this condition. */
  get bodyRequired(): boolean {
    return this.declaredBodyRequired ?? true;
  }

  get vary(): readonly string[] {
    return this.list.length > 0 ? ['Content-Type'] : [];
  }

  /** @internal */
  get key(): string {
    return this.list.map(keyOfExpression).sort().join();
  }

  combine(other: ConsumesCondition): ConsumesCondition {
    if (other === ConsumesCondition.NONE) return this;
    const list = other.list.length > 0 ? other.list : this.list;
    return ConsumesCondition.withList(
      list,
      other.declaredBodyRequired ?? this.declaredBodyRequired,
    );
  }

  getMatchingCondition(request: MappingRequest): ConsumesCondition | null {
    if (this.list.length === 0) return this;
    if (!this.bodyRequired && !hasBody(request)) return ConsumesCondition.NONE;
    const actual = parseContentType(request.header('content-type'));
    if (!actual) return null;
    const types = [actual, request.baseContentType ?? actual];
    const matching = this.list.filter(
      ({ mediaType, negated }) =>
        types.some((it) => mediaType.includes(it) && mediaType.agreesWith(it)) !== negated,
    );
    if (matching.length === 0) return null;
    return matching.length === this.list.length
      ? this
      : ConsumesCondition.withList(matching, this.bodyRequired);
  }

  /** Having expressions beats having none. Then the more specific first match wins. */
  compareTo(other: ConsumesCondition, request: MappingRequest): number {
    const [mine, theirs] = [this.list[0], other.list[0]];
    if (!mine || !theirs) return Number(!mine) - Number(!theirs);
    const actual = parseContentType(request.header('content-type')) ?? MediaType.ALL;
    // A vendor type itself beats the plain type that it stands for.
    const isActual = ({ mediaType }: MediaTypeExpression): number =>
      Number(mediaType.essence === actual.essence);
    return (
      (request.baseContentType && isActual(theirs) - isActual(mine)) ||
      compareForRequestedType(mine.mediaType, theirs.mediaType, actual)
    );
  }

  toString(): string {
    const types = this.list.map(formatMediaExpression).join(' | ');
    return this.bodyRequired || types === '' ? types : `${types} | no body`;
  }

  private static withList(
    list: readonly MediaTypeExpression[],
    bodyRequired?: boolean,
  ): ConsumesCondition {
    const condition = new ConsumesCondition([], { bodyRequired });
    condition.list = list;
    return condition;
  }
}
