import { combinations, groupBy } from '../common/collections.js';
import { compareApiVersions } from '../conditions/api-version.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import { MethodCondition } from '../conditions/method-condition.js';
import { compareContenders, CRITERIA, toContender } from '../mapping/choose.js';
import type { Mapping } from '../mapping/mapping.js';
import { MappingTable } from '../mapping/mapping-table.js';
import type { Route } from '../mapping/ranking.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { commonPaths } from '../path/common-paths.js';
import { parsePattern } from '../path/parse-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import { shareMethod } from './duplicates.js';
import {
  type Example,
  scopeSettings,
  settingsToReach,
  toRequest,
  versionSettings,
} from './examples.js';
import { sharedMethods } from './ties.js';

const ANY_PATH = [new PathVariant(parsePattern('/**'))];

/** An older version's handler, and a request in the newer version that it takes from that one's. */
export interface Inversion<M> {
  readonly older: M;
  readonly newer: M;
  readonly criterion: string;
  readonly example: Example;
}

/** Types rank before versions, so `1+` with `consumes` beats `2+` without, even in version 2. */
export function findInversions<M extends Mapping>(table: MappingTable<M>): Inversion<M>[] {
  const versioned = table.mappings.filter(({ info }) => info.version.parsed && info.custom.isEmpty);
  const routes = versioned.flatMap((mapping) =>
    mapping.variants
      .filter(({ addition }) => addition === '')
      .map((variant) => ({ mapping, variant })),
  );
  return [...groupBy(routes, ({ variant }) => variant.pattern.shape).values()].flatMap((alike) =>
    alike.flatMap((a) =>
      alike.flatMap((b) => (mayInvert(a.mapping, b.mapping) && findInversion(table, a, b)) || []),
    ),
  );
}

function mayInvert(older: Mapping, newer: Mapping): boolean {
  const [a, b] = [older.info, newer.info];
  return (
    compareApiVersions(a.version.parsed!, b.version.parsed!) < 0 &&
    a.version.serves(b.version.version) &&
    shareMethod(older, newer) &&
    (a.consumes.key !== b.consumes.key || a.produces.toString() !== b.produces.toString())
  );
}

function findInversion<M extends Mapping>(
  table: MappingTable<M>,
  a: Route<M>,
  b: Route<M>,
): Inversion<M> | undefined {
  const [older, newer] = [a.mapping, b.mapping];
  const scope = scopeSettings(older).map((setting) => [setting]);
  const version = versionSettings(table.versioning!, newer.info.version.version!, [
    older.info,
    newer.info,
  ]);
  const [path] = commonPaths(a.variant.pattern, b.variant.pattern);
  for (const settings of path
    ? combinations([...scope, ...settingsToReach(older.info, newer.info), version])
    : []) {
    const example = toRequest(sharedMethods(older, newer)[0]!, path!, settings);
    try {
      const lookup = table.lookUp(example.request);
      const { request, ranking } = lookup;
      const best = table.decide(lookup);
      const isInNewer =
        table.versioning!.find(request.version) ===
        table.versioning!.find(newer.info.version.version);
      if (best.kind !== 'match' || best.mapping !== older || !isInNewer) continue;
      const [winner, loser] = [older, newer].map((mapping) => {
        const candidate = ranking.candidates.find((each) => each.mapping === mapping);
        return candidate && toContender(candidate, request);
      });
      const criterion = loser && CRITERIA[compareContenders(loser, winner!, request) - 1];
      if (criterion === 'consumes' || criterion === 'produces')
        return { older, newer, criterion, example };
    } catch {
      // A condition, strategy or resolver that needs a real request.
    }
  }
  return undefined;
}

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
    isPlain: false,
  }));
  const table = new MappingTable(mappings, {
    apiVersion: { parse: versioning.options.parse, default: version },
  });
  const examples = [...combinations(settingsToReach(info))].map(
    (settings) => toRequest('GET', '/', settings).request,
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
