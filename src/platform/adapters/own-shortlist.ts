import type { MappingTable } from '../../mapping/mapping-table.js';
import { type Shortlist, toPathMatches, toShortlist } from '../../mapping/shortlist.js';
import type { Endpoint } from '../registration/endpoint.js';
import type { RivalSigns } from './rival-signs.js';
import { findRivalSigns } from './tree-order.js';

/** A route's candidates for every URL that is clear of its rivals. */
export interface OwnShortlist {
  readonly shortlist: Shortlist<Endpoint>;
  readonly signs: RivalSigns;
}

/**
 * The shortlist of a route that the adapter's router matches exactly as the index would, and on
 * which other endpoints can win only URLs that are easily told. Any other route has none.
 *
 * @param keepsItsRequests As for `findRivalSigns`.
 */
export function ownShortlist(
  members: readonly Endpoint[],
  method: string,
  table: MappingTable<Endpoint>,
  keepsItsRequests: (rival: Endpoint) => boolean,
): OwnShortlist | null {
  if (table.negotiates || !members.every(isStraightforward)) return null;
  const signs = findRivalSigns(members, method, table, keepsItsRequests);
  if (!signs) return null;
  const routes = members.map((mapping) => ({ mapping, form: mapping.forms[0]! }));
  const shortlist = toShortlist(toPathMatches(routes, table.rules), method, table.rules, () => []);
  return rivalsAddToVary(shortlist, method, table) ? null : { shortlist, signs };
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
