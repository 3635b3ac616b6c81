import { combinations, groupBy } from '../common/collections.js';
import { compareApiVersions } from '../conditions/api-version.js';
import { compareMatchingCandidates, CRITERIA, matchCandidate } from '../mapping/choose-handler.js';
import type { Mapping } from '../mapping/mapping.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { MappingVariant } from '../mapping/ranking.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import { shareMethod } from './duplicate-mappings.js';
import {
  type SampleRequest,
  hostAndVersionParts,
  partsToReach,
  sharedMethods,
  toSampleRequest,
  partsForVersion,
} from '../insight/sample-requests.js';

/** An older version's handler, and a request in the newer version that it takes from that one's. */
export interface ShadowedVersion<M> {
  readonly older: M;
  readonly newer: M;
  readonly criterion: string;
  readonly example: SampleRequest;
}

/** Types rank before versions, so `1+` with `consumes` beats `2+` without, even in version 2. */
export function findShadowedVersions<M extends Mapping>(
  table: MappingTable<M>,
): ShadowedVersion<M>[] {
  const versioned = table.mappings.filter(({ info }) => info.version.parsed && info.custom.isEmpty);
  const routes = versioned.flatMap((mapping) =>
    mapping.variants
      .filter(({ addition }) => addition === '')
      .map((variant) => ({ mapping, variant })),
  );
  return [...groupBy(routes, ({ variant }) => variant.pattern.shape).values()].flatMap((alike) =>
    alike.flatMap((a) =>
      alike.flatMap(
        (b) => (mayInvert(a.mapping, b.mapping) && findShadowedVersion(table, a, b)) || [],
      ),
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
    ? combinations([...scope, ...partsToReach(older.info, newer.info), version])
    : []) {
    const example = toSampleRequest(sharedMethods(older, newer)[0]!, path!, settings);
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
        return candidate && matchCandidate(candidate, request);
      });
      const criterion = loser && CRITERIA[compareMatchingCandidates(loser, winner!, request) - 1];
      if (criterion === 'consumes' || criterion === 'produces')
        return { older, newer, criterion, example };
    } catch {
      // A condition, strategy or resolver that needs a real request.
    }
  }
  return undefined;
}
