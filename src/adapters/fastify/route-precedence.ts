import { isUnconditional, keyOfConditions } from '../../mapping/condition-set.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import type { MappingVariant } from '../../mapping/ranking.js';
import type { PathVariant } from '../../path/path-variant.js';
import type { Endpoint } from '../../dispatch/endpoint.js';

const TREE_ORDER = { literal: 0, mixed: 1, variable: 1, star: 1, rest: 2 };

/**
 * Whether an endpoint can be the rightful winner of a request that Fastify gives to the route of
 * `members`. Fastify prefers, from left to right, a literal to a parameter, and that to a wildcard.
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
    if (members.includes(mapping) || !methods.some((it) => mapping.info.method.matchMethod(it)))
      return false;
    const order = compareInTree(variant, competitor.variant);
    // A route that Fastify prefers steps aside only for a request that it is not expected to win.
    if (order > 0) return false;
    const ranksLower = order < 0 && table.rules.compare(variant, competitor.variant) < 0;
    return (
      !ranksLower ||
      !members.some((member) => member.variants.length === 1 && covers(member, mapping, methods))
    );
  };
  return members.some(({ variants }) =>
    variants.some((variant) => table.someOverlapping(variant, (other) => mayWin(variant, other))),
  );
}

/** Negative where Fastify, and node:http too, prefer `a`. */
export function compareInTree({ pattern: a }: PathVariant, { pattern: b }: PathVariant): number {
  for (let at = 0; at < a.segments.length && at < b.segments.length; at++) {
    const [first, second] = [a.segments[at]!.kind, b.segments[at]!.kind];
    if (TREE_ORDER[first] !== TREE_ORDER[second]) return TREE_ORDER[first] - TREE_ORDER[second];
    if (first === 'rest') break;
  }
  return 0;
}

/** Whether `member` matches whenever `competitor` does, on a path that both match. */
function covers(member: Endpoint, competitor: Endpoint, methods: readonly string[]): boolean {
  const ownHead = member.info.method.matchMethod('HEAD');
  const otherHead = methods.includes('HEAD') && competitor.info.method.matchMethod('HEAD');
  if (otherHead && (!ownHead || ownHead.compareTo(otherHead) > 0)) return false;
  if (member.scope || member.hasNextParam || !competitor.info.consumes.bodyRequired) return false;
  return (
    isUnconditional(member.info) ||
    keyOfConditions(member.info) === keyOfConditions(competitor.info)
  );
}
