import type { MappingTable } from '../../mapping/mapping-table.js';
import { type Shortlist, toPathMatches, toShortlist } from '../../mapping/shortlist.js';
import type { Endpoint } from '../registration/endpoint.js';
import { isContested } from './tree-order.js';

/**
 * The shortlist of a route that the adapter's router matches exactly as the index would, and on
 * which no other endpoint can win. Any other route has none.
 *
 * @param keepsItsRequests As for `isContested`.
 */
export function ownShortlist(
  members: readonly Endpoint[],
  method: string,
  table: MappingTable<Endpoint>,
  keepsItsRequests: (rival: Endpoint) => boolean,
): Shortlist<Endpoint> | null {
  if (table.negotiates || !members.every(isStraightforward)) return null;
  if (isContested(members, method, table, keepsItsRequests)) return null;
  const routes = members.map((mapping) => ({ mapping, form: mapping.forms[0]! }));
  const shortlist = toShortlist(toPathMatches(routes, table.rules), method, table.rules, () => []);
  return rivalsAddToVary(shortlist, method, table) ? null : shortlist;
}

function isStraightforward(endpoint: Endpoint): boolean {
  const { hasExactRoute, forms, info, scope, takesNext, readsBody } = endpoint;
  return (
    hasExactRoute && forms[0]!.isSimple && info.custom.isEmpty && !scope && !takesNext && !readsBody
  );
}

/** Vary must also name what other mappings on the path look at, though they cannot win. */
function rivalsAddToVary(
  { candidates, vary }: Shortlist<Endpoint>,
  method: string,
  table: MappingTable<Endpoint>,
): boolean {
  const named = vary.split(', ');
  return table.someOverlapping(
    candidates[0]!.form,
    ({ mapping: { info, scope } }) =>
      !!info.method.narrowTo(method) &&
      [...info.vary, ...(scope?.vary ?? [])].some((name) => !named.includes(name)),
  );
}
