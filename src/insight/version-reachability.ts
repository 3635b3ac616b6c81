import { MethodCondition } from '../conditions/method-condition.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { parsePattern } from '../path/parse-pattern.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import { canWin, type Competitor } from './can-win.js';

const ROOT = parsePattern('/');

/**
 * Whether some request in an API version reaches the mapping `info`. For example, no request in
 * version 2 reaches a `1+` mapping if a `2+` mapping has the same other conditions.
 *
 * @param others The other mappings with the same path and method.
 */
export function isReachedIn(
  version: string,
  info: RequestMappingInfo,
  others: readonly RequestMappingInfo[],
  versioning: ApiVersioning,
): boolean {
  if (info.version.isNeutral) return true;
  const toCompetitor = (each: RequestMappingInfo): Competitor => ({
    info: each.with({ method: MethodCondition.NONE }),
    pattern: ROOT,
  });
  return canWin(toCompetitor(info), others.map(toCompetitor), {
    method: 'GET',
    path: '/',
    version,
    options: { apiVersion: versioning.options },
  });
}
