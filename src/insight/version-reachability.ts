import { combinations } from '../common/collections.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import { MethodCondition } from '../conditions/method-condition.js';
import { MappingTable } from '../mapping/mapping-table.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { parsePattern } from '../path/parse-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import { settingsToReach, toSampleRequest } from './sample-requests.js';

const ANY_PATH = [new PathVariant(parsePattern('/**'))];

/**
 * Whether some request in a version goes to `info`, among mappings that share its path and method.
 * One with other custom conditions is taken to leave some requests over.
 */
export function isReachedIn(
  version: string,
  info: RequestMappingInfo,
  others: readonly RequestMappingInfo[],
  versioning: ApiVersioning,
): boolean {
  if (info.version.isNeutral) return true;
  const competing = others.filter(({ custom }) => custom.isEmpty || custom.key === info.custom.key);
  const mappings = [info, ...competing].map((each, order) => ({
    name: '',
    handler: { controller: Object, method: String(order) },
    info: each.with({ custom: CustomConditions.NONE, method: MethodCondition.NONE }),
    variants: ANY_PATH,
    order,
    isStandard: false,
  }));
  const table = new MappingTable(mappings, {
    apiVersion: { parse: versioning.options.parse, default: version },
  });
  const examples = [...combinations(settingsToReach(info))].map(
    (settings) => toSampleRequest('GET', '/', settings).request,
  );
  // A regex that no guess of ours meets is no reason to leave a handler out.
  const meeting = examples.filter(
    (it) => info.params.getMatchingCondition(it) && info.headers.getMatchingCondition(it),
  );
  if (!info.version.serves(version) || meeting.length === 0) return info.version.serves(version);
  return meeting.some((request) => {
    const best = table.pick(table.lookUp(request));
    return best.kind === 'match' ? best.mapping === mappings[0] : best.tied?.includes(mappings[0]!);
  });
}
