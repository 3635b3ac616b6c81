import type { Endpoint } from '../../dispatch/endpoint.js';
import { compareInRouteTree } from '../../insight/plain-nest-order.js';
import { isUnconditional, keyOfConditions } from '../../mapping/condition-set.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import type { MappingVariant } from '../../mapping/ranking.js';
import type { PathVariant } from '../../path/path-variant.js';

/**
 * Whether Fastify could pick the route that the endpoints in `members` share, although another
 * endpoint is the better match. Fastify compares segments from left to right: a literal beats a
 * parameter, and a parameter beats a wildcard.
 */
export function mayLoseToAnother(
  members: readonly Endpoint[],
  method: string,
  table: MappingTable<Endpoint>,
): boolean {
  // A GET route serves HEAD too.
  const methods = method === 'GET' ? ['GET', 'HEAD'] : [method];
  const mayWin = (variant: PathVariant, competitor: MappingVariant<Endpoint>): boolean => {
    const { mapping } = competitor;
    if (members.includes(mapping) || !methods.some((name) => mapping.info.method.matchMethod(name)))
      return false;
    const order = compareInRouteTree(variant.pattern, competitor.variant.pattern);
    // Fastify tries the competitor's route first, so the competitor already gets the requests that
    // it should win.
    if (order > 0) return false;
    const ranksLower = order < 0 && table.rules.compare(variant, competitor.variant) < 0;
    return (
      !ranksLower ||
      !members.some(
        (member) => member.variants.length === 1 && matchesAtLeastAsMuch(member, mapping, methods),
      )
    );
  };
  return members.some(({ variants }) =>
    variants.some((variant) => table.someOverlapping(variant, (other) => mayWin(variant, other))),
  );
}

/** Whether `member` matches whenever `competitor` does, on a path that both match. */
function matchesAtLeastAsMuch(
  member: Endpoint,
  competitor: Endpoint,
  methods: readonly string[],
): boolean {
  const ownHead = member.info.method.matchMethod('HEAD');
  const otherHead = methods.includes('HEAD') && competitor.info.method.matchMethod('HEAD');
  if (otherHead && (!ownHead || ownHead.compareTo(otherHead) > 0)) return false;
  if (member.scope || member.hasNextParam || !competitor.info.consumes.bodyRequired) return false;
  return (
    isUnconditional(member.info) ||
    keyOfConditions(member.info) === keyOfConditions(competitor.info)
  );
}
