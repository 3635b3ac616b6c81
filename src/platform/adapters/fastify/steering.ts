import type { MappingRequest } from '../../../conditions/mapping-request.js';
import type { Lookup, MappingTable } from '../../../mapping/mapping-table.js';
import type { PathDialect } from '../../../path/dialect.js';
import { matcherOf } from '../../../path/segment.js';
import type { Endpoint } from '../../registration/endpoint.js';
import { isSpelledExactly } from '../../registration/native-paths.js';
import { isClear, NO_RIVALS, type RivalSigns } from '../rival-signs.js';
import { findRivalSigns } from '../tree-order.js';
import { optionsOf, type Route } from './routes.js';
import type { Instance, RawRequest } from './types.js';

const CONSTRAINT = 'requestMapping';

interface SteeredRoute {
  readonly route: Route;
  /** Present if the route takes every URL that is clear of these. */
  readonly signs: RivalSigns | null;
}

/**
 * Fastify picks one route before any of our code runs, applies that route's hooks, schema and
 * config, and has no `next()`. Where it could pick wrongly, the route gets a constraint that holds
 * only if the table expects one of its endpoints to win. Otherwise Fastify looks further,
 * among other people's routes too.
 */
export class Steering {
  /** Requests that the dispatcher has turned down, and that Fastify routes a second time. */
  readonly declined = new WeakSet<RawRequest>();
  private readonly steered: SteeredRoute[] = [];
  private readonly steeredEndpoints = new Set<Endpoint>();
  /** Endpoints with `@RouteConstraints`, which only Fastify can check. */
  private readonly constrained: ReadonlySet<Endpoint>;
  private readonly withOptions: ReadonlySet<Endpoint>;

  constructor(
    private readonly instance: Instance,
    private readonly table: MappingTable<Endpoint>,
    private readonly dialect: PathDialect,
    private readonly toRequest: (raw: RawRequest) => MappingRequest,
  ) {
    this.withOptions = new Set(table.mappings.filter(optionsOf));
    this.constrained = new Set([...this.withOptions].filter((it) => optionsOf(it)?.constraints));
  }

  /** The constraints to register a route with. */
  constraintsFor(route: Route): object | undefined {
    if (route.options?.constraints) return route.options.constraints;
    const signs = this.rivalSignsOf(route);
    if (signs === NO_RIVALS) return undefined;
    if (this.steered.length === 0) this.addStrategy();
    for (const endpoint of route.members) this.steeredEndpoints.add(endpoint);
    return { [CONSTRAINT]: String(this.steered.push({ route, signs }) - 1) };
  }

  /** Adds the candidates that cannot be served from `route` to `passed`. */
  barredFrom(
    route: Route | undefined,
    { shortlist }: Lookup<Endpoint>,
    passed?: Set<Endpoint>,
  ): Set<Endpoint> | undefined {
    if (this.constrained.size === 0) return passed;
    const barred = shortlist.candidates
      .map(({ mapping }) => mapping)
      .filter((each) => this.constrained.has(each) && !route?.members.includes(each));
    return barred.length > 0 ? new Set([...(passed ?? []), ...barred]) : passed;
  }

  /** Whether Fastify would find another route for the request, were `route` to step aside. */
  hasOtherRoute(route: Route, { method, url }: RawRequest): boolean {
    const isSteered = this.steered.some((each) => each.route === route);
    return isSteered && !!this.instance.findRoute({ method, url, constraints: {} });
  }

  /** Whether Fastify gives the endpoint's routes all the requests that they match. */
  isUnsteered(endpoint: Endpoint): boolean {
    return !this.steeredEndpoints.has(endpoint) && !this.constrained.has(endpoint);
  }

  /** Whether nothing but a rival can keep the endpoint from a request that its route has matched. */
  yieldsOnlyToRivals(endpoint: Endpoint): boolean {
    return !this.mayDecline(endpoint) && !this.constrained.has(endpoint);
  }

  private rivalSignsOf({ method, members }: Route): RivalSigns | null {
    if (members.some((it) => this.mayDecline(it))) return null;
    // A rival that Fastify prefers steps aside only for a request that it is not expected to win.
    return findRivalSigns(members, method, this.table, () => true);
  }

  /** Whether the endpoint may leave a request that its route has matched to other routes. */
  private mayDecline({ isPlain, forms, info, scope }: Endpoint): boolean {
    const { caseSensitive, trailingSlash, collapsesSlashes } = this.dialect;
    const isRouteExact = isPlain
      ? !forms[0]!.pattern.segments.some(matcherOf)
      : caseSensitive &&
        trailingSlash === 'strict' &&
        !collapsesSlashes &&
        forms.every((form) => isSpelledExactly(form, this.dialect));
    const conditions = info.headers.expressions.length + info.custom.conditions.length;
    return !isRouteExact || !!scope || conditions > 0 || !!info.version.parsed;
  }

  private addStrategy(): void {
    this.instance.addConstraintStrategy({
      name: CONSTRAINT,
      mustMatchWhenDerived: false,
      validate: () => undefined,
      // The work is left to the storage, which is asked only on the paths of steered routes.
      deriveConstraint: (raw: RawRequest) => raw,
      storage: () => {
        const masks = new Map<SteeredRoute, number>();
        return {
          set: (id: string, mask: number) => masks.set(this.steered[Number(id)]!, mask),
          get: (key: string | RawRequest): number =>
            typeof key === 'string'
              ? (masks.get(this.steered[Number(key)]!) ?? 0)
              : this.maskFor(key, masks),
        };
      },
    });
  }

  /** Picks among the steered routes of one path. Zero is for none of them. */
  private maskFor(raw: RawRequest, masks: ReadonlyMap<SteeredRoute, number>): number {
    if (this.declined.has(raw)) return 0;
    if (!this.table.veto) {
      for (const [{ signs }, mask] of masks) if (signs && isClear(raw.url, signs)) return mask;
    }
    const expected = this.expectedWinner(raw);
    for (const [{ route }, mask] of masks) if (route.members.includes(expected!)) return mask;
    return 0;
  }

  /** The winner as far as it can be known before middleware has run and the body is read. */
  private expectedWinner(raw: RawRequest): Endpoint | undefined {
    const lookup = this.table.lookUp(this.toRequest(raw));
    const barred = this.barredFrom(undefined, lookup);
    const { certain, candidates } = lookup.shortlist;
    if (certain && !barred && !this.table.veto) return certain.mapping;
    let open = candidates.map(({ mapping }) => mapping).filter((each) => !barred?.has(each));
    try {
      open = open.filter(({ scope }) => scope?.admits(lookup.request) ?? true);
      // Custom conditions are written for the finished request, so they run here only if they must.
      const hasCustom = open.some(({ info }) => !info.custom.isEmpty);
      if (hasCustom && !open.some((each) => this.withOptions.has(each))) return open[0];
      const best = this.table.pick(lookup, barred);
      return best.kind === 'match' ? best.mapping : open[0];
    } catch {
      // Nothing could catch it here. The dispatcher meets the same error, and reports it.
      return open[0];
    }
  }
}
