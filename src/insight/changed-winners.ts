import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, type Mapping } from '../mapping/mapping.js';
import type { MappingVariant } from '../mapping/ranking.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import { compareInPlainNest } from './plain-nest-order.js';
import {
  describeSampleRequest,
  type SampleRequest,
  hostAndVersionParts,
  sharedMethods,
  toSampleRequest,
} from './sample-requests.js';

/** A request that goes to one plain route with Nest alone, and to another with the module. */
export interface ChangedWinner {
  readonly request: string;
  readonly before: string;
  readonly after: string;
}

/** What decides without the module. */
export interface PlainNest<M> {
  /** Whether the first declared route wins, rather than the most specific. */
  readonly isOrdered: boolean;
  /** Whether a route outside the table takes the request ahead of `mapping`. */
  hasEarlierAdapterRoute(example: SampleRequest, mapping: M): boolean;
}

/** One request for each pair of plain routes whose order the module reverses. */
export function findChangedWinners<M extends Mapping>(
  table: MappingTable<M>,
  nest: PlainNest<M>,
): ChangedWinner[] {
  const found = new Map<string, ChangedWinner>();
  for (const mapping of table.mappings.filter(({ isStandard }) => isStandard)) {
    const own = { mapping, variant: mapping.variants[0]! };
    table.someOverlapping(own.variant, (other) => {
      const isPair = other.mapping.isStandard && other.mapping.order > mapping.order;
      for (const example of isPair ? examplesFor(own, other) : []) {
        const [before, after] = winnersOf(example, table, nest) ?? [];
        if (!before || !after || found.has(`${before.order} ${after.order}`)) continue;
        found.set(`${before.order} ${after.order}`, {
          request: describeSampleRequest(example),
          before: handlerNameOf(before.handler),
          after: handlerNameOf(after.handler),
        });
      }
      return false;
    });
  }
  return [...found.values()];
}

function examplesFor(a: MappingVariant<Mapping>, b: MappingVariant<Mapping>): SampleRequest[] {
  const settings = hostAndVersionParts(a.mapping, b.mapping);
  // A route for all methods shares whatever the other one lists.
  const listing = [a.mapping, b.mapping].filter(({ info }) => info.methods.length > 0);
  const [first = a.mapping, second = first] = listing;
  const methods = sharedMethods(first, second);
  return overlappingPaths(a.variant.pattern, b.variant.pattern).flatMap((path) =>
    methods.map((method) => toSampleRequest(method, path, settings)),
  );
}

/** Plain Nest's winner and ours, if they differ. */
function winnersOf<M extends Mapping>(
  example: SampleRequest,
  table: MappingTable<M>,
  nest: PlainNest<M>,
): [M, M] | undefined {
  const compare = (a: MappingVariant<M>, b: MappingVariant<M>): number =>
    compareInPlainNest(
      { mapping: a.mapping, pattern: a.variant.pattern },
      { mapping: b.mapping, pattern: b.variant.pattern },
      nest.isOrdered,
    );
  try {
    const lookup = table.lookUp(example.request);
    const ours = table.decide(lookup);
    const [theirs] = lookup.ranking.candidates
      .filter(
        ({ mapping }) => mapping.isStandard && (mapping.scope?.matches(lookup.request) ?? true),
      )
      .sort((a, b) => compare(a, b) || a.mapping.order - b.mapping.order);
    if (!theirs || ours.kind !== 'match' || !ours.mapping.isStandard) return undefined;
    // Where paths are level, an adapter that ranks has settled host, version and HEAD as we do.
    const isLevel = compare(theirs, ours) === 0;
    if (isLevel || theirs.mapping.handler === ours.mapping.handler) return undefined;
    return nest.hasEarlierAdapterRoute(example, theirs.mapping)
      ? undefined
      : [theirs.mapping, ours.mapping];
  } catch {
    // A condition or extractor of the app's that needs a real request.
    return undefined;
  }
}
