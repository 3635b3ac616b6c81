import { isUnconditional, keyOfConditions } from '../../mapping/conditions.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import type { Route } from '../../mapping/shortlist.js';
import type { PathForm } from '../../path/path-form.js';
import type { Endpoint } from '../registration/endpoint.js';
import { NO_RIVALS, type RivalSigns, signOf } from './rival-signs.js';

/** Looking for more would cost as much as asking the index. */
const MAX_SIGNS = 12;

const TREE_ORDER = { literal: 0, mixed: 1, variable: 1, star: 1, rest: 2 };

/**
 * The signs of the endpoints that can be the rightful winner of a request that Fastify or node:http
 * gives to the route of `members`, or `null` if only the index can tell. Their routers prefer, from
 * left to right, a literal to a parameter and a parameter to a wildcard.
 *
 * @param keepsItsRequests Whether a rival that the router prefers never lets a request come here.
 */
export function findRivalSigns(
  members: readonly Endpoint[],
  method: string,
  table: MappingTable<Endpoint>,
  keepsItsRequests: (rival: Endpoint) => boolean,
): RivalSigns | null {
  // A GET route serves HEAD too.
  const methods = method === 'GET' ? ['GET', 'HEAD'] : [method];
  const mayWin = (form: PathForm, rival: Route<Endpoint>): boolean => {
    const { mapping } = rival;
    if (members.includes(mapping) || !methods.some((it) => mapping.info.method.narrowTo(it)))
      return false;
    const order = compareInTree(form, rival.form);
    if (order > 0) return !keepsItsRequests(mapping);
    const ranksLower = order < 0 && table.rules.compare(form, rival.form) < 0;
    return (
      !ranksLower ||
      !members.some((member) => member.forms.length === 1 && covers(member, mapping, methods))
    );
  };
  const signs = new Set<string>();
  const cannotBeTold = (form: PathForm, rival: Route<Endpoint>): boolean => {
    if (!mayWin(form, rival)) return false;
    const sign = signOf(form, rival.form);
    return sign === undefined || signs.add(sign).size > MAX_SIGNS;
  };
  const needsIndex = members.some(({ forms }) =>
    forms.some((form) => table.someOverlapping(form, (rival) => cannotBeTold(form, rival))),
  );
  if (needsIndex) return null;
  return signs.size === 0 ? NO_RIVALS : [...signs];
}

function compareInTree({ pattern: a }: PathForm, { pattern: b }: PathForm): number {
  for (let at = 0; at < a.segments.length && at < b.segments.length; at++) {
    const [first, second] = [a.segments[at]!.kind, b.segments[at]!.kind];
    if (TREE_ORDER[first] !== TREE_ORDER[second]) return TREE_ORDER[first] - TREE_ORDER[second];
    if (first === 'rest') break;
  }
  return 0;
}

/** Whether `member` matches whenever `rival` does, on a path that both match. */
function covers(member: Endpoint, rival: Endpoint, methods: readonly string[]): boolean {
  const ownHead = member.info.method.narrowTo('HEAD');
  const rivalHead = methods.includes('HEAD') && rival.info.method.narrowTo('HEAD');
  if (rivalHead && (!ownHead || ownHead.compareTo(rivalHead) > 0)) return false;
  if (member.scope || member.takesNext || !rival.info.consumes.bodyRequired) return false;
  return (
    isUnconditional(member.info) || keyOfConditions(member.info) === keyOfConditions(rival.info)
  );
}
