import type { ConsumesCondition } from '../conditions/consumes-condition.js';
import type { CustomConditions } from '../conditions/custom-conditions.js';
import type { HeadersCondition } from '../conditions/headers-condition.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { MethodCondition } from '../conditions/method-condition.js';
import type { ParamsCondition } from '../conditions/params-condition.js';
import type { ProducesCondition } from '../conditions/produces-condition.js';
import type { VersionCondition } from '../conditions/version-condition.js';

/** Everything that a mapping asks of a request, apart from its path. */
export interface Conditions {
  readonly params: ParamsCondition;
  readonly headers: HeadersCondition;
  readonly consumes: ConsumesCondition;
  readonly produces: ProducesCondition;
  readonly version: VersionCondition;
  readonly method: MethodCondition;
  readonly custom: CustomConditions;
}

/** The order in which conditions decide between two mappings whose paths rank alike. */
export const PRECEDENCE = [
  'params',
  'headers',
  'consumes',
  'produces',
  'version',
  'method',
  'custom',
] as const satisfies readonly (keyof Conditions)[];

/** The order in which conditions are asked, and in which they account for a miss. */
export const MATCH_ORDER = [
  'method',
  'consumes',
  'produces',
  'params',
  'headers',
  'version',
  'custom',
] as const satisfies readonly (keyof Conditions)[];

/** @param method The method condition, already narrowed to the request. */
export function matchConditions(
  all: Conditions,
  method: MethodCondition,
  request: MappingRequest,
): Conditions | null {
  const consumes = all.consumes.getMatchingCondition(request);
  const produces = consumes && all.produces.getMatchingCondition(request);
  const params = produces && all.params.getMatchingCondition(request);
  const headers = params && all.headers.getMatchingCondition(request);
  const version = headers && all.version.getMatchingCondition(request);
  const custom = version && all.custom.getMatchingCondition(request);
  return custom && { params, headers, consumes, produces, version, method, custom };
}

/**
 * Negative when `a` wins. The size of the result is the place of the deciding condition
 * in `PRECEDENCE`, counted from 1.
 */
export function compareConditions(a: Conditions, b: Conditions, request: MappingRequest): number {
  return (
    weigh(1, a.params, b.params, request) ||
    weigh(2, a.headers, b.headers, request) ||
    weigh(3, a.consumes, b.consumes, request) ||
    weigh(4, a.produces, b.produces, request) ||
    weigh(5, a.version, b.version, request) ||
    weigh(6, a.method, b.method, request) ||
    weigh(7, a.custom, b.custom, request)
  );
}

function weigh<T extends { compareTo(other: T, request: MappingRequest): number }>(
  place: number,
  a: T,
  b: T,
  request: MappingRequest,
): number {
  return a === b ? 0 : place * Math.sign(a.compareTo(b, request));
}

/** Whether nothing but the path and the method is asked. */
export function isUnconditional(conditions: Conditions): boolean {
  const { params, headers, consumes, produces, version, custom } = conditions;
  return (
    params.expressions.length + headers.expressions.length === 0 &&
    consumes.expressions.length + produces.expressions.length === 0 &&
    version.parsed === undefined &&
    custom.isEmpty
  );
}

/** Equal for mappings that ask the same, leaving the method aside. */
export function keyOfConditions(conditions: Conditions): string {
  if (isUnconditional(conditions)) return '';
  const { params, headers, consumes, produces, version, custom } = conditions;
  return [params, headers, consumes, produces, version, custom].map(({ key }) => key).join('\n');
}

export function varyOf({ produces, consumes, headers, custom }: Conditions): string[] {
  return [...produces.vary, ...consumes.vary, ...headers.vary, ...custom.vary];
}

/** Such as `produces(text/csv) params(!draft)`, leaving the method aside. */
export function describeConditions(conditions: Conditions): string {
  return MATCH_ORDER.slice(1)
    .map((name) => [name, conditions[name].toString()])
    .filter(([, text]) => text !== '')
    .map(([name, text]) => `${name}(${text})`)
    .join(' ');
}
