import { combinations, groupBy } from '../common/collections.js';
import { compareApiVersions } from '../conditions/api-version.js';
import {
  compareMatchingCandidates,
  CRITERIA,
  matchCandidate,
} from '../mapping/compare-candidates.js';
import type { Mapping } from '../mapping/mapping.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { MappingVariant } from '../mapping/ranking.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import { shareMethod } from './duplicate-mappings.js';
import {
  type SampleRequest,
  hostAndVersionParts,
  partsThatMatch,
  sharedMethods,
  toSampleRequest,
  partsForVersion,
} from '../insight/sample-requests.js';

/**
 * A handler for an older version that wins a request which is meant for the handler of a newer
 * version.
 */
export interface ShadowedVersion<M> {
  readonly older: M;
  readonly newer: M;
  /** The condition that makes the older handler win: `consumes` or `produces`. */
  readonly criterion: string;
  readonly example: SampleRequest;
}

/**
 * Finds older handlers that win over newer handlers. Media types are compared before versions, so
 * version `1+` with `consumes` wins over `2+` without `consumes`, even in a request for version 2.
 */
export function findShadowedVersions<M extends Mapping>(
  table: MappingTable<M>,
): ShadowedVersion<M>[] {
  const versioned = table.mappings.filter(({ info }) => info.version.parsed && info.custom.isEmpty);
  const routes = versioned.flatMap((mapping) =>
    mapping.variants
      .filter(({ addition }) => addition === '')
      .map((variant) => ({ mapping, variant })),
  );
  return [...groupBy(routes, ({ variant }) => variant.pattern.shape).values()].flatMap((samePath) =>
    samePath.flatMap((a) =>
      samePath.flatMap(
        (b) => (mayOutrankNewer(a.mapping, b.mapping) && findShadowedVersion(table, a, b)) || [],
      ),
    ),
  );
}

function mayOutrankNewer(older: Mapping, newer: Mapping): boolean {
  const [a, b] = [older.info, newer.info];
  return (
    compareApiVersions(a.version.parsed!, b.version.parsed!) < 0 &&
    a.version.serves(b.version.version) &&
    shareMethod(older, newer) &&
    (a.consumes.key !== b.consumes.key || a.produces.toString() !== b.produces.toString())
  );
}

function findShadowedVersion<M extends Mapping>(
  table: MappingTable<M>,
  a: MappingVariant<M>,
  b: MappingVariant<M>,
): ShadowedVersion<M> | undefined {
  const [older, newer] = [a.mapping, b.mapping];
  const scope = hostAndVersionParts(older).map((setting) => [setting]);
  const version = partsForVersion(table.versioning!, newer.info.version.version!, [
    older.info,
    newer.info,
  ]);
  const [path] = overlappingPaths(a.variant.pattern, b.variant.pattern);
  for (const settings of path
    ? combinations([...scope, ...partsThatMatch(older.info, newer.info), version])
    : []) {
    const example = toSampleRequest(sharedMethods(older, newer)[0]!, path!, settings);
    try {
      const lookup = table.lookUp(example.request);
      const { request, ranking } = lookup;
      const best = table.decide(lookup);
      const requestsNewerVersion =
        table.versioning!.find(request.version) ===
        table.versioning!.find(newer.info.version.version);
      if (best.kind !== 'match' || best.mapping !== older || !requestsNewerVersion) continue;
      const [winner, loser] = [older, newer].map((mapping) => {
        const candidate = ranking.candidates.find((each) => each.mapping === mapping);
        return candidate && matchCandidate(candidate, request);
      });
      const criterion = loser && CRITERIA[compareMatchingCandidates(loser, winner!, request) - 1];
      if (criterion === 'consumes' || criterion === 'produces')
        return { older, newer, criterion, example };
    } catch {
      // Skip this sample: a condition, strategy or resolver of the app needs a real request.
    }
  }
  return undefined;
}
