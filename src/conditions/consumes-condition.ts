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

/**
 * The `consumes` condition of a mapping. It matches when any of its media types matches the
 * request's Content-Type.
 *
 * @example
 * ```ts
 * new ConsumesCondition(['application/json', 'text/*']);
 * ```
 */
export class ConsumesCondition implements RequestCondition<ConsumesCondition> {
  /** @internal */
  static readonly NONE: ConsumesCondition = new ConsumesCondition();

  /**
   * @internal The `bodyRequired` option. If it is `undefined`, the controller's setting applies.
   */
  readonly declaredBodyRequired: boolean | undefined;
  private typeExpressions: readonly MediaTypeExpression[];

  /**
   * Creates the condition from types such as `text/csv`, `text/*` or `!text/html`. Throws for a
   * malformed type.
   */
  constructor(expressions: OneOrMany<string> = [], options: { bodyRequired?: boolean } = {}) {
    this.typeExpressions = parseMediaExpressions(expressions, 'consumes');
    this.declaredBodyRequired = options.bodyRequired;
  }

  /** The declared types, including the negated ones, most specific first. */
  get expressions(): readonly MediaTypeExpression[] {
    return this.typeExpressions;
  }

  /** The declared types, without the negated ones. */
  get consumableTypes(): MediaType[] {
    return positiveTypes(this.typeExpressions);
  }

  /** When `false`, a request without a body always matches. The default is `true`. */
  get bodyRequired(): boolean {
    return this.declaredBodyRequired ?? true;
  }

  /** The request headers that this condition reads, for the response's `Vary`. */
  get vary(): readonly string[] {
    return this.typeExpressions.length > 0 ? ['Content-Type'] : [];
  }

  /** @internal Text for comparing conditions. It is equal for the same types in any order. */
  get key(): string {
    return this.typeExpressions.map(keyOfExpression).sort().join();
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The handler's types replace the
   * controller's.
   */
  combine(other: ConsumesCondition): ConsumesCondition {
    if (other === ConsumesCondition.NONE) return this;
    const typeExpressions =
      other.typeExpressions.length > 0 ? other.typeExpressions : this.typeExpressions;
    return ConsumesCondition.fromExpressions(
      typeExpressions,
      other.declaredBodyRequired ?? this.declaredBodyRequired,
    );
  }

  /**
   * Returns a condition with only the types that match the request's Content-Type, or `null` if
   * none matches.
   */
  getMatchingCondition(request: MappingRequest): ConsumesCondition | null {
    if (this.typeExpressions.length === 0) return this;
    if (!this.bodyRequired && !hasBody(request)) return ConsumesCondition.NONE;
    const contentType = parseContentType(request.header('content-type'));
    if (!contentType) return null;
    const types = [contentType, request.baseContentType ?? contentType];
    const matching = this.typeExpressions.filter(
      ({ mediaType, negated }) =>
        types.some((type) => mediaType.includes(type) && mediaType.agreesWith(type)) !== negated,
    );
    if (matching.length === 0) return null;
    return matching.length === this.typeExpressions.length
      ? this
      : ConsumesCondition.fromExpressions(matching, this.bodyRequired);
  }

  /**
   * Negative when this condition wins. A condition with types beats an empty one. Then the more
   * specific type wins.
   */
  compareTo(other: ConsumesCondition, request: MappingRequest): number {
    const [mine, theirs] = [this.typeExpressions[0], other.typeExpressions[0]];
    if (!mine || !theirs) return Number(!mine) - Number(!theirs);
    const contentType = parseContentType(request.header('content-type')) ?? MediaType.ALL;
    // For `application/vnd.acme.v2+json`, a handler of that exact type beats a handler of
    // `application/json`.
    const isSentType = ({ mediaType }: MediaTypeExpression): number =>
      Number(mediaType.essence === contentType.essence);
    return (
      (request.baseContentType && isSentType(theirs) - isSentType(mine)) ||
      compareForRequestedType(mine.mediaType, theirs.mediaType, contentType)
    );
  }

  /** The condition as route listings show it: `application/json | text/csv`. */
  toString(): string {
    const types = this.typeExpressions.map(formatMediaExpression).join(' | ');
    return this.bodyRequired || types === '' ? types : `${types} | no body`;
  }

  private static fromExpressions(
    typeExpressions: readonly MediaTypeExpression[],
    bodyRequired?: boolean,
  ): ConsumesCondition {
    const condition = new ConsumesCondition([], { bodyRequired });
    condition.typeExpressions = typeExpressions;
    return condition;
  }
}
