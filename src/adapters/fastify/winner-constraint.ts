import { hasBody, type MappingRequest } from '../../conditions/mapping-request.js';
import type { Protection } from '../../dispatch/dispatcher.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import type { Lookup } from '../../mapping/lookup-result.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import { isVersioned } from '../../mapping/mapping.js';
import { hasExactAdapterPath, type PathParams } from '../../path/adapter-paths.js';
import type { PathDialect } from '../../path/path-dialect.js';
import { matcherOf } from '../../path/segment.js';
import type { Instance, RawRequest } from './fastify-types.js';
import type { Rerouting } from './rerouting.js';
import type { FastifyRoute, RouteDefinitions } from './route-definitions.js';
import { mayLoseToAnother } from './route-precedence.js';

const CONSTRAINT_NAME = 'requestMapping';

/**
 * A Fastify route constraint that makes Fastify pick the route of the winner: the handler that the
 * mapping table chooses for the request.
 *
 * Fastify picks one route before the dispatcher runs, applies that route's hooks, schema and
 * config, and has no `next()`. So each route that Fastify could pick wrongly gets this constraint.
 * It matches only if one of the route's endpoints is expected to win. Otherwise Fastify tries other
 * routes, including routes that the module does not manage.
 */
export class WinnerConstraint {
  /** The routes that have the constraint. A route's index is its constraint value. */
  private readonly constrainedRoutes: FastifyRoute[] = [];
  /** Endpoints with Fastify route options, such as a schema. */
  private readonly endpointsWithOptions: ReadonlySet<Endpoint>;
  /** Endpoints with `@RouteConstraints`, which only Fastify can check. */
  private readonly endpointsWithConstraints: ReadonlySet<Endpoint>;

  constructor(
    private readonly instance: Instance,
    private readonly table: MappingTable<Endpoint>,
    private readonly dialect: PathDialect,
    definitions: RouteDefinitions,
    private readonly rerouting: Rerouting,
    private readonly protection: Protection,
    /** Whether `other` must not handle a request that has matched the route of `first`. */
    private readonly hasConflict: (first: Endpoint, other: Endpoint) => boolean,
  ) {
    const all = [...definitions.values()].flat().filter(({ options }) => options);
    this.endpointsWithOptions = new Set(all.map(({ endpoint }) => endpoint));
    this.endpointsWithConstraints = new Set(
      all.flatMap(({ options, endpoint }) => (options?.constraints ? endpoint : [])),
    );
  }

  /**
   * The constraints to register a route with: its own, plus this constraint if the route needs it.
   */
  constraintsFor(route: FastifyRoute): object | undefined {
    const { method, members, options } = route;
    const isNeeded =
      members.some((member) => this.mayDecline(member)) ||
      mayLoseToAnother(members, method, this.table);
    if (!isNeeded) return options?.constraints;
    if (this.constrainedRoutes.length === 0) this.registerConstraintStrategy();
    if (members.some(hasHeaderOrVersionCondition)) this.rerouting.watchDeclinedRequests();
    return {
      ...options?.constraints,
      [CONSTRAINT_NAME]: String(this.constrainedRoutes.push(route) - 1),
    };
  }

  isAppliedTo(route: FastifyRoute): boolean {
    return this.constrainedRoutes.includes(route);
  }

  /**
   * Returns `alreadyRun`, plus each candidate that has `@RouteConstraints` and is not on `route`.
   * Fastify has not checked the constraints of those candidates, so they must not run.
   */
  withExcludedEndpoints(
    route: FastifyRoute | undefined,
    { ranking }: Lookup<Endpoint>,
    alreadyRun?: Set<Endpoint>,
  ): Set<Endpoint> | undefined {
    if (this.endpointsWithConstraints.size === 0) return alreadyRun;
    const excluded = ranking.candidates
      .map(({ mapping }) => mapping)
      .filter((each) => this.endpointsWithConstraints.has(each) && !route?.members.includes(each));
    return excluded.length > 0 ? new Set([...(alreadyRun ?? []), ...excluded]) : alreadyRun;
  }

  /**
   * Whether a request can match the endpoint's Fastify route but not the endpoint, so that other
   * routes must be tried. For example, a required header may be missing.
   */
  private mayDecline(endpoint: Endpoint): boolean {
    const { isStandard, variants, info, scope } = endpoint;
    const { caseSensitive, trailingSlash, collapsesSlashes } = this.dialect;
    const isRouteExact = isStandard
      ? !variants[0]!.pattern.segments.some(matcherOf)
      : caseSensitive &&
        trailingSlash === 'strict' &&
        !collapsesSlashes &&
        variants.every((variant) => hasExactAdapterPath(variant, this.dialect));
    return (
      !isRouteExact || !!scope || !info.custom.isEmpty || hasHeaderOrVersionCondition(endpoint)
    );
  }

  private registerConstraintStrategy(): void {
    this.instance.addConstraintStrategy({
      name: CONSTRAINT_NAME,
      mustMatchWhenDerived: false,
      validate: () => undefined,
      // Return the request unchanged, because Fastify calls this for every request. The decision is
      // made in `storage.get`, which Fastify calls only for paths with constrained routes.
      deriveConstraint: (raw: RawRequest) => raw,
      storage: () => {
        const routeMasks: { route: FastifyRoute; mask: number }[] = [];
        return {
          set: (id: string, mask: number) =>
            routeMasks.push({ route: this.constrainedRoutes[Number(id)]!, mask }),
          get: (key: string | RawRequest): number =>
            typeof key === 'string'
              ? (routeMasks.find(({ route }) => route === this.constrainedRoutes[Number(key)])
                  ?.mask ?? 0)
              : this.bitmaskOfAllowedRoutes(key, routeMasks),
        };
      },
    });
  }

  /**
   * Chooses among the constrained routes of one path. Fastify gives each route one bit. The result
   * has the bits of the routes that may get the request, and is 0 if no route may.
   */
  private bitmaskOfAllowedRoutes(
    raw: RawRequest,
    routeMasks: readonly { route: FastifyRoute; mask: number }[],
  ): number {
    if (!this.rerouting.mayUseConstrainedRoutes(raw)) return 0;
    for (const { route, mask } of routeMasks) {
      if (route.routeCache?.findPlan(raw.method, raw.url, raw.headers)) return mask;
    }
    const lookup = this.table.lookUp(this.rerouting.toRequest(raw));
    const defaultWinner = this.expectedWinner(
      raw,
      lookup,
      this.withExcludedEndpoints(undefined, lookup),
    );
    let result = routeMasks.find(({ route }) => route.members.includes(defaultWinner!))?.mask ?? 0;
    // Also allow routes with `@RouteConstraints`. Fastify prefers such a route if its constraints
    // match.
    for (const { route, mask } of routeMasks) {
      const expected =
        route.options?.constraints &&
        this.expectedWinner(raw, lookup, this.withExcludedEndpoints(route, lookup));
      if (expected && route.members.includes(expected)) result |= mask;
    }
    const nextRoutes = (): PathParams[] => this.rerouting.paramsOfOtherRoutes(raw, raw.url);
    if (defaultWinner || result || this.protection.mayPassOn(lookup.request, { nextRoutes }))
      return result;
    // The request would skip middleware on the next route. Allow all routes, so that the request
    // reaches the dispatcher, which rejects it.
    return routeMasks.reduce((all, { mask }) => all | mask, 0);
  }

  /** Predicts the winner, before middleware has run and before the body is read. */
  private expectedWinner(
    raw: RawRequest,
    lookup: Lookup<Endpoint>,
    excluded: Set<Endpoint> | undefined,
  ): Endpoint | undefined {
    const { request, ranking } = lookup;
    let remaining = ranking.candidates
      .map(({ mapping }) => mapping)
      .filter((each) => !excluded?.has(each));
    try {
      remaining = remaining.filter(({ scope }) => scope?.matches(request) ?? true);
      const hasResolver = !!this.table.versioning?.options.resolver && remaining.some(isVersioned);
      const undecided = hasResolver
        ? remaining
        : remaining.filter((each) => mayMatchLater(each, request));
      // Custom conditions and version resolvers expect that middleware has run. So run them this
      // early only if the choice of route matters, because the routes have different options or
      // hooks.
      const hasCustom = hasResolver || undecided.some(({ info }) => !info.custom.isEmpty);
      const needsOwnRoute = (each: Endpoint): boolean =>
        this.endpointsWithOptions.has(each) || this.hasConflict(remaining[0]!, each);
      if (remaining.length === 0 || (hasCustom && !remaining.some(needsOwnRoute)))
        return remaining[0];
      const best = this.table.findBestMatch(lookup, excluded);
      if (best.kind === 'match') return best.mapping;
      const isCertainNoMatch = best.reason === 'none' && undecided.length === 0;
      return isCertainNoMatch && this.rerouting.tryToDecline(raw, ranking.vary)
        ? undefined
        : (undecided[0] ?? remaining[0]);
    } catch {
      // Ignore the error, because Fastify's router cannot handle it. The dispatcher evaluates the
      // same conditions later, and reports the error then.
      return remaining[0];
    }
  }
}

function hasHeaderOrVersionCondition({ info }: Endpoint): boolean {
  return info.headers.expressions.length > 0 || !!info.version.parsed;
}

/**
 * Whether the endpoint may still match later, because a condition reads the body or data that
 * middleware adds, such as `request.user`.
 */
function mayMatchLater({ info }: Endpoint, request: MappingRequest): boolean {
  const needsLaterData =
    !info.custom.isEmpty || (info.params.expressions.length > 0 && hasBody(request));
  return needsLaterData && !!info.headers.getMatchingCondition(request);
}
