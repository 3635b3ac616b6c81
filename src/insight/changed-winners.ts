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

/**
 * A request that reaches one standard route (`@Get()` and its siblings) without this module, and
 * another with it.
 */
export interface ChangedWinner {
  readonly request: string;
  /** The handler without the module, as `Controller.method`. */
  readonly before: string;
  /** The handler with the module. */
  readonly after: string;
}

/** How the app would route without this module. */
export interface PlainNest<M> {
  /** Whether the first declared route wins, rather than the most specific. */
  readonly isOrdered: boolean;
  /**
   * Whether the request would go, before `mapping`, to a route whose path syntax only the HTTP
   * adapter understands, such as `@Get(':from-:to')`.
   */
  hasEarlierAdapterRoute(example: SampleRequest, mapping: M): boolean;
}

/**
 * Finds an example request for each pair of standard routes whose precedence the module reverses.
 * On Express, `/users/:id` declared first gets `/users/me` only without the module.
 */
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
  const parts = hostAndVersionParts(a.mapping, b.mapping);
  // An `@All()` route lists no methods, so use the methods of the other route.
  const withMethods = [a.mapping, b.mapping].filter(({ info }) => info.methods.length > 0);
  const [first = a.mapping, second = first] = withMethods;
  const methods = sharedMethods(first, second);
  return overlappingPaths(a.variant.pattern, b.variant.pattern).flatMap((path) =>
    methods.map((method) => toSampleRequest(method, path, parts)),
  );
}

/**
 * Returns `[route without the module, route with the module]` for a request, or `undefined` if the
 * module does not change the route.
 */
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
    const withModule = table.decide(lookup);
    const [withoutModule] = lookup.ranking.candidates
      .filter(
        ({ mapping }) => mapping.isStandard && (mapping.scope?.matches(lookup.request) ?? true),
      )
      .sort((a, b) => compare(a, b) || a.mapping.order - b.mapping.order);
    if (!withoutModule || withModule.kind !== 'match' || !withModule.mapping.isStandard)
      return undefined;
    // Report no change if plain Nest ranks the two routes equally. The adapter then chooses by
    // host, version and HEAD method, with the same result as the module.
    const hasEqualRank = compare(withoutModule, withModule) === 0;
    if (hasEqualRank || withoutModule.mapping.handler === withModule.mapping.handler)
      return undefined;
    return nest.hasEarlierAdapterRoute(example, withoutModule.mapping)
      ? undefined
      : [withoutModule.mapping, withModule.mapping];
  } catch {
    // Skip this example: one of the app's conditions or version extractors needs a real request.
    return undefined;
  }
}
