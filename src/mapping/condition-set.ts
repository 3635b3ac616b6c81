import type { ConsumesCondition } from '../conditions/consumes-condition.js';
import type { CustomConditions } from '../conditions/custom-conditions.js';
import type { HeadersCondition } from '../conditions/headers-condition.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { MethodCondition } from '../conditions/method-condition.js';
import type { ParamsCondition } from '../conditions/params-condition.js';
import type { ProducesCondition } from '../conditions/produces-condition.js';
import type { VersionCondition } from '../conditions/version-condition.js';

/** All conditions of a mapping, except its path. */
export interface Conditions {
  readonly params: ParamsCondition;
  readonly headers: HeadersCondition;
  readonly consumes: ConsumesCondition;
  readonly produces: ProducesCondition;
  readonly version: VersionCondition;
  readonly method: MethodCondition;
  readonly custom: CustomConditions;
}

/** The order in which conditions decide between two mappings whose paths have equal rank. */
export const PRECEDENCE = [
  'params',
  'headers',
  'consumes',
  'produces',
  'version',
  'method',
  'custom',
] as const satisfies readonly (keyof Conditions)[];

/**
 * The order in which conditions are tested. The first condition that fails is reported as the
 * reason why the mapping does not match.
 */
export const MATCH_ORDER = [
  'method',
  'consumes',
  'produces',
  'params',
  'headers',
  'version',
  'custom',
] as const satisfies readonly (keyof Conditions)[];

/**
 * Returns the parts of the conditions that match the request, or `null` if any condition fails.
 *
 * @param method The method condition, already matched against the request.
 */
export function matchConditions(
  declared: Conditions,
  method: MethodCondition,
  request: MappingRequest,
): Conditions | null {
  const consumes = declared.consumes.getMatchingCondition(request);
  const produces = consumes && declared.produces.getMatchingCondition(request);
  const params = produces && declared.params.getMatchingCondition(request);
  const headers = params && declared.headers.getMatchingCondition(request);
  const version = headers && declared.version.getMatchingCondition(request);
  const custom = version && declared.custom.getMatchingCondition(request);
  return custom && { params, headers, consumes, produces, version, method, custom };
}

/**
 * Returns a negative number if `a` wins, and a positive number if `b` wins. The number also tells
 * which entry of `PRECEDENCE` decided: -1 or 1 for `params`, -2 or 2 for `headers`, and so on.
 */
export function compareConditions(a: Conditions, b: Conditions, request: MappingRequest): number {
  return (
    compareAtPosition(1, a.params, b.params, request) ||
    compareAtPosition(2, a.headers, b.headers, request) ||
    compareAtPosition(3, a.consumes, b.consumes, request) ||
    compareAtPosition(4, a.produces, b.produces, request) ||
    compareAtPosition(5, a.version, b.version, request) ||
    compareAtPosition(6, a.method, b.method, request) ||
    compareAtPosition(7, a.custom, b.custom, request)
  );
}

function compareAtPosition<T extends { compareTo(other: T, request: MappingRequest): number }>(
  position: number,
  a: T,
  b: T,
  request: MappingRequest,
): number {
  return a === b ? 0 : position * Math.sign(a.compareTo(b, request));
}

/** Whether the mapping has no conditions besides its path and HTTP method. */
export function isUnconditional(conditions: Conditions): boolean {
  const { params, headers, consumes, produces, version, custom } = conditions;
  return (
    params.expressions.length + headers.expressions.length === 0 &&
    consumes.expressions.length + produces.expressions.length === 0 &&
    version.parsed === undefined &&
    custom.isEmpty
  );
}

/** A key that is the same for equal conditions. The HTTP method is not part of the key. */
export function keyOfConditions(conditions: Conditions): string {
  if (isUnconditional(conditions)) return '';
  const { params, headers, consumes, produces, version, custom } = conditions;
  return [params, headers, consumes, produces, version, custom].map(({ key }) => key).join('\n');
}

/** The request headers that the conditions read, for the response's `Vary`. */
export function varyOf({ produces, consumes, headers, custom }: Conditions): string[] {
  return [...produces.vary, ...consumes.vary, ...headers.vary, ...custom.vary];
}

/**
 * Describes the conditions without the HTTP method, such as `produces(text/csv) params(!draft)`.
 */
export function describeConditions(conditions: Conditions): string {
  return MATCH_ORDER.slice(1)
    .map((name) => [name, conditions[name].toString()])
    .filter(([, text]) => text !== '')
    .map(([name, text]) => `${name}(${text})`)
    .join(' ');
}
