import { labelOf, type Mapping } from '../mapping/mapping.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Route } from '../mapping/ranking.js';
import { commonPaths } from '../path/common-paths.js';
import { compareSegments } from '../path/rank-patterns.js';
import { describeExample, type Example, scopeSettings, toRequest } from './examples.js';
import { sharedMethods } from './ties.js';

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
  isTakenBefore(example: Example, mapping: M): boolean;
}

/** One request for each pair of plain routes whose order the module reverses. */
export function findChangedWinners<M extends Mapping>(
  table: MappingTable<M>,
  nest: PlainNest<M>,
): ChangedWinner[] {
  const found = new Map<string, ChangedWinner>();
  for (const mapping of table.mappings.filter(({ isPlain }) => isPlain)) {
    const own = { mapping, variant: mapping.variants[0]! };
    table.someOverlapping(own.variant, (other) => {
      const isPair = other.mapping.isPlain && other.mapping.order > mapping.order;
      for (const example of isPair ? examplesFor(own, other) : []) {
        const [before, after] = winnersOf(example, table, nest) ?? [];
        if (!before || !after || found.has(`${before.order} ${after.order}`)) continue;
        found.set(`${before.order} ${after.order}`, {
          request: describeExample(example),
          before: labelOf(before.handler),
          after: labelOf(after.handler),
        });
      }
      return false;
    });
  }
  return [...found.values()];
}

function examplesFor(a: Route<Mapping>, b: Route<Mapping>): Example[] {
  const settings = scopeSettings(a.mapping, b.mapping);
  // A route for all methods shares whatever the other one lists.
  const listing = [a.mapping, b.mapping].filter(({ info }) => info.methods.length > 0);
  const [first = a.mapping, second = first] = listing;
  const methods = sharedMethods(first, second);
  return commonPaths(a.variant.pattern, b.variant.pattern).flatMap((path) =>
    methods.map((method) => toRequest(method, path, settings)),
  );
}

/** Plain Nest's winner and ours, if they differ. */
function winnersOf<M extends Mapping>(
  example: Example,
  table: MappingTable<M>,
  nest: PlainNest<M>,
): [M, M] | undefined {
  const isAll = ({ mapping }: Route<M>): number => Number(mapping.info.methods.length === 0);
  const bySpecificity = (a: Route<M>, b: Route<M>): number =>
    compareSegments(a.variant.pattern, b.variant.pattern) || isAll(a) - isAll(b);
  try {
    const lookup = table.lookUp(example.request);
    const ours = table.decide(lookup);
    const [theirs] = lookup.ranking.candidates
      .filter(({ mapping }) => mapping.isPlain && (mapping.scope?.admits(lookup.request) ?? true))
      .sort(
        (a, b) => (nest.isOrdered ? 0 : bySpecificity(a, b)) || a.mapping.order - b.mapping.order,
      );
    if (!theirs || ours.kind !== 'match' || !ours.mapping.isPlain) return undefined;
    // Where paths are level, an adapter that ranks has settled host, version and HEAD as we do.
    const isLevel = !nest.isOrdered && bySpecificity(theirs, ours) === 0;
    if (isLevel || theirs.mapping.handler === ours.mapping.handler) return undefined;
    return nest.isTakenBefore(example, theirs.mapping) ? undefined : [theirs.mapping, ours.mapping];
  } catch {
    // A condition or extractor of the app's that needs a real request.
    return undefined;
  }
}
