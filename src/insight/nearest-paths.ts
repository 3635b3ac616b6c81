import { unique } from '../common/collections.js';
import { compareText } from '../common/text.js';

const MAX_SUGGESTIONS = 3;
const MAX_SEGMENTS = 64;

/** The cost of each difference between a request's path and a route's path. */
const COST = {
  /**
   * A variable matches any segment. It still has a small cost, so that `/users/me` is suggested
   * before `/users/:id`.
   */
  variable: 1,
  /** A segment is almost right: `user` for `users`, or `v2` for `v1`. */
  typo: 5,
  /** The request lacks a segment of the route, such as a prefix. */
  missing: 8,
  /** The request has a segment that the route lacks. */
  extra: 12,
};
/**
 * Routes with this cost or more are not suggested. It is the cost of one unrelated segment, as
 * between `/api/orders` and `/api/users`.
 */
const COST_LIMIT = COST.missing + COST.extra;

/** A segment of a route's path. A slash inside braces, as in `{id:[^/]+}`, does not end it. */
const ROUTE_SEGMENT = /(?:\{(?:[^{}]|\{[^{}]*\})*\}|[^/])+/g;
const VARIABLE = /[:{*?]/;
const CATCH_ALL = /^(?:\*\*|\{?\*\w+\}?)$/;

interface EditCosts<T> {
  replace(given: T, wanted: T): number;
  insert(wanted: T, index: number): number;
  readonly remove: number;
}

/**
 * The route paths that a request may have meant, nearest first: `/api/v1/users/:id` for
 * `/api/users/5`.
 *
 * @param routePaths The app's paths. A variable may be written as `{id}` or as `:id`.
 */
export function findNearestPaths(path: string, routePaths: readonly string[]): string[] {
  const segments = path.toLowerCase().split('/').filter(Boolean);
  if (segments.length > MAX_SEGMENTS) return [];
  const nearRoutes = unique(routePaths)
    .map((route) => ({ route, cost: distanceToRoute(segments, route) }))
    .filter(({ cost }) => cost < COST_LIMIT)
    .sort((a, b) => a.cost - b.cost || compareText(a.route, b.route));
  return nearRoutes
    .filter(({ cost }) => cost <= nearRoutes[0]!.cost + COST.typo)
    .slice(0, MAX_SUGGESTIONS)
    .map(({ route }) => route);
}

function distanceToRoute(segments: readonly string[], routePath: string): number {
  // Rewrite "/users{/:id}" as "/users/{:id}", so that the optional part is a separate segment.
  const text = routePath.toLowerCase().replaceAll('{/', '/{');
  const route: string[] = text.match(ROUTE_SEGMENT) ?? [];
  // The request must contain the route's last literal segment, or a typo of it. Otherwise
  // "/users/:id" would be suggested for any path such as "/x".
  const lastLiteral = route.findLastIndex((segment) => !VARIABLE.test(segment));
  if (lastLiteral < 0) return Infinity;
  const costs: EditCosts<string> = {
    replace: segmentCost,
    insert: (_segment, index) => (index === lastLiteral ? Infinity : COST.missing),
    remove: COST.extra,
  };
  if (!CATCH_ALL.test(route.at(-1)!)) return editDistance(segments, route, costs);
  // A catch-all such as "/files/**" matches any remaining segments, so compare the route with each
  // prefix of the request's path, and use the lowest cost.
  const prefixes = segments.map((_segment, index) => segments.slice(0, index + 1));
  return Math.min(...prefixes.map((start) => editDistance(start, route, costs)));
}

function segmentCost(given: string, wanted: string): number {
  if (given === wanted) return 0;
  if (VARIABLE.test(wanted)) return COST.variable;
  const allowedEdits = Math.max(1, Math.floor((wanted.length + 1) / 3));
  if (wanted.length < 2 || Math.abs(given.length - wanted.length) > allowedEdits) return Infinity;
  const edits = editDistance(given.split(''), wanted.split(''), {
    replace: (a, b) => (a === b ? 0 : 1),
    insert: () => 1,
    remove: 1,
  });
  return edits <= allowedEdits ? COST.typo : Infinity;
}

/**
 * The Levenshtein distance with custom costs. `row[n]` is the cost of reaching the first n wanted
 * items.
 */
function editDistance<T>(given: readonly T[], wanted: readonly T[], costs: EditCosts<T>): number {
  let row = [0];
  wanted.forEach((item, index) => row.push(row[index]! + costs.insert(item, index)));
  for (const givenItem of given) {
    const next = [row[0]! + costs.remove];
    wanted.forEach((item, index) => {
      const replaced = row[index]! + costs.replace(givenItem, item);
      const inserted = next[index]! + costs.insert(item, index);
      next.push(Math.min(replaced, inserted, row[index + 1]! + costs.remove));
    });
    row = next;
  }
  return row.at(-1)!;
}
