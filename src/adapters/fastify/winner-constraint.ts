import { hasBody, type MappingRequest } from '../../conditions/mapping-request.js';
import type { Protection } from '../../dispatch/dispatcher.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import type { Lookup, MappingTable } from '../../mapping/mapping-table.js';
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
 * Fastify picks one route before any of our code runs, applies that route's hooks, schema and
 * config, and has no `next()`. Where it could pick wrongly, the route gets a constraint that holds
 * only if the table expects one of its endpoints to win. Otherwise Fastify looks further,
 * among other people's routes too.
 */
export class WinnerConstraint {
  private readonly routes: FastifyRoute[] = [];
  private readonly withOptions: ReadonlySet<Endpoint>;
  /** Endpoints with `@RouteConstraints`, which only Fastify can check. */
  private readonly withOwnConstraints: ReadonlySet<Endpoint>;

  constructor(
    private readonly instance: Instance,
    private readonly table: MappingTable<Endpoint>,
    private readonly dialect: PathDialect,
    definitions: RouteDefinitions,
    private readonly rerouting: Rerouting,
    private readonly protection: Protection,
    /** Whether the second endpoint cannot run under the route of the first. */
    private readonly hasConflict: (first: Endpoint, other: Endpoint) => boolean,
  ) {
    const all = [...definitions.values()].flat().filter(({ options }) => options);
    this.withOptions = new Set(all.map(({ endpoint }) => endpoint));
    this.withOwnConstraints = new Set(
      all.flatMap((it) => (it.options?.constraints ? it.endpoint : [])),
    );
  }

  /** The constraints to register a route with. */
  constraintsFor(route: FastifyRoute): object | undefined {
    const { method, members, options } = route;
    const isNeeded =
      members.some((it) => this.mayDecline(it)) || mayLoseToAnother(members, method, this.table);
    if (!isNeeded) return options?.constraints;
    if (this.routes.length === 0) this.addStrategy();
    if (members.some(hasHeaderOrVersionCondition)) this.rerouting.watchDeclinedRequests();
    return { ...options?.constraints, [CONSTRAINT_NAME]: String(this.routes.push(route) - 1) };
  }

  isAppliedTo(route: FastifyRoute): boolean {
    return this.routes.includes(route);
  }

  /** Adds the candidates that cannot be served from `route` to `passed`. */
  withExcludedEndpoints(
    route: FastifyRoute | undefined,
    { ranking }: Lookup<Endpoint>,
    alreadyRun?: Set<Endpoint>,
  ): Set<Endpoint> | undefined {
    if (this.withOwnConstraints.size === 0) return alreadyRun;
    const excluded = ranking.candidates
      .map(({ mapping }) => mapping)
      .filter((each) => this.withOwnConstraints.has(each) && !route?.members.includes(each));
    return excluded.length > 0 ? new Set([...(alreadyRun ?? []), ...excluded]) : alreadyRun;
  }

  /** Whether the endpoint may leave a request that its route has matched to other routes. */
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

  private addStrategy(): void {
    this.instance.addConstraintStrategy({
      name: CONSTRAINT_NAME,
      mustMatchWhenDerived: false,
      validate: () => undefined,
      // The work is left to the storage, which is asked only on the paths of constrained routes.
      deriveConstraint: (raw: RawRequest) => raw,
      storage: () => {
        const stored: { route: FastifyRoute; mask: number }[] = [];
        return {
          set: (id: string, mask: number) => stored.push({ route: this.routes[Number(id)]!, mask }),
          get: (key: string | RawRequest): number =>
            typeof key === 'string'
              ? (stored.find(({ route }) => route === this.routes[Number(key)])?.mask ?? 0)
              : this.maskFor(key, stored),
        };
      },
    });
  }

  /** Picks among the constrained routes of one path. Zero is for none of them. */
  private maskFor(
    raw: RawRequest,
    stored: readonly { route: FastifyRoute; mask: number }[],
  ): number {
    if (!this.rerouting.mayUseConstrainedRoutes(raw)) return 0;
    for (const { route, mask } of stored) {
      if (route.routeCache?.findPlan(raw.method, raw.url, raw.headers)) return mask;
    }
    const lookup = this.table.lookUp(this.rerouting.toRequest(raw));
    const defaultWinner = this.expectedWinner(
      raw,
      lookup,
      this.withExcludedEndpoints(undefined, lookup),
    );
    let result = stored.find(({ route }) => route.members.includes(defaultWinner!))?.mask ?? 0;
    // These come first if their own constraints hold too.
    for (const { route, mask } of stored) {
      const expected =
        route.options?.constraints &&
        this.expectedWinner(raw, lookup, this.withExcludedEndpoints(route, lookup));
      if (expected && route.members.includes(expected)) result |= mask;
    }
    const nextRoutes = (): PathParams[] => this.rerouting.otherRoutes(raw, raw.url);
    if (defaultWinner || result || this.protection.mayPassOn(lookup.request, { nextRoutes }))
      return result;
    // The next route must not get the request. Any of ours leads to the dispatcher, which refuses it.
    return stored.reduce((all, { mask }) => all | mask, 0);
  }

  /** The winner as far as it can be known before middleware has run and the body is read. */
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
      // Custom conditions and resolvers are written for the finished request, so they run here only if they must.
      const hasCustom = hasResolver || undecided.some(({ info }) => !info.custom.isEmpty);
      const needsOwnRoute = (each: Endpoint): boolean =>
        this.withOptions.has(each) || this.hasConflict(remaining[0]!, each);
      if (remaining.length === 0 || (hasCustom && !remaining.some(needsOwnRoute)))
        return remaining[0];
      const best = this.table.findBestMatch(lookup, excluded);
      if (best.kind === 'match') return best.mapping;
      const isCertainNoMatch = best.reason === 'none' && undecided.length === 0;
      return isCertainNoMatch && this.rerouting.tryToDecline(raw, ranking.vary)
        ? undefined
        : (undecided[0] ?? remaining[0]);
    } catch {
      // Nothing could catch it here. The dispatcher meets the same error, and reports it.
      return remaining[0];
    }
  }
}

function hasHeaderOrVersionCondition({ info }: Endpoint): boolean {
  return info.headers.expressions.length > 0 || !!info.version.parsed;
}

/** Whether a condition of the endpoint needs the body, or what middleware adds to the request. */
function mayMatchLater({ info }: Endpoint, request: MappingRequest): boolean {
  const needsLaterData =
    !info.custom.isEmpty || (info.params.expressions.length > 0 && hasBody(request));
  return needsLaterData && !!info.headers.getMatchingCondition(request);
}
